function scaled(value: number, units: readonly string[]): string {
  const power = Math.min(
    units.length - 1,
    Math.floor(Math.log10(Math.max(1, Number(value.toPrecision(3)))) / 3),
  );
  return `${power === 0 ? Math.round(value) : Number((value / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export const bytes = (value: number) => scaled(value, ['B', 'kB', 'MB', 'GB', 'TB', 'PB']);
export const bitRate = (bytesPerSecond: number) =>
  scaled(8 * bytesPerSecond, ['b/s', 'kb/s', 'Mb/s', 'Gb/s']);
export const number = (value: number) =>
  Number(value.toPrecision(value < 1000 ? 3 : 15)).toLocaleString('en', { maximumFractionDigits: 2 });

export function percent(share: number): string {
  return share > 0 && share < 0.005 ? '<1%' : `${Math.round(100 * share)}%`;
}

export function duration(seconds: number): string {
  const [length, unit] = seconds >= 3600 ? [3600, 'h'] : seconds >= 120 ? [60, 'min'] : [1, 's'];
  return `${number(Number((seconds / length).toFixed(1)))} ${unit}`;
}

export function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function timeOfDay(at: number | string): string {
  return new Date(at).toLocaleTimeString([], { hourCycle: 'h23' });
}

const CODEC_NAMES: Record<string, string> = {
  h264: 'H.264',
  mpeg2video: 'MPEG-2',
  mpeg4: 'MPEG-4',
  prores: 'ProRes',
  aac51: '5.1 AAC',
  aacmc: 'multichannel AAC',
  ac3: 'AC-3',
  eac3: 'E-AC-3',
  opus: 'Opus',
  vorbis: 'Vorbis',
};

export function codecName(codec: string): string {
  return CODEC_NAMES[codec] ?? codec.toUpperCase();
}
