import { z } from 'zod';

/** What is known of a setting besides its values. */

export interface SettingInfo {
  placeholder: string;
  help: string;
  /** As it would be typed. */
  fallback?: string;
  /** A relative path in a settings file starts from that file's folder. */
  isPath?: true;
  isPathList?: true;
  /** The keys of a section that are such paths. */
  paths?: string[];
  /** Its value is never repeated in an error. */
  isSecret?: true;
  /** Taking an empty value for none would open the server up, so it stops the start. */
  isGuard?: true;
  /** Set for what is not a flag of `serve`. */
  use?: 'argument' | 'file' | 'client';
}

export const settingInfo = z.registry<SettingInfo>();

export function setting<Schema extends z.ZodType>(schema: Schema, info: SettingInfo): Schema {
  settingInfo.add(schema, info);
  return schema;
}
