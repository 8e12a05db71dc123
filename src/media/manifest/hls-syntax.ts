export const HEADER = ['#EXTM3U', '#EXT-X-VERSION:7', '#EXT-X-INDEPENDENT-SEGMENTS'];

export function tag(name: string, attributes: Record<string, string | undefined>): string {
  const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `#${name}:${present.map(([key, value]) => `${key}=${value}`).join(',')}`;
}

export function yesOrNo(value: boolean): string {
  return value ? 'YES' : 'NO';
}

export function quoted(text: string): string {
  return `"${text}"`;
}

export function lines(all: string[]): string {
  return `${all.join('\n')}\n`;
}
