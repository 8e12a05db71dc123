import { ffmpeg } from './clips.js';

/** Clips with a tone of its own in each channel, and the means to find the tones again. */

export const TONES = { FL: 400, FR: 600, FC: 800, LFE: 60, BL: 1000, BR: 1200, SL: 1400, SR: 1600, BC: 1800 };
/** Enough for the tones, and cheap to analyse. */
const ANALYSIS_RATE = 8000;
const LAYOUTS = {
  stereo: 'FL FR',
  quad: 'FL FR BL BR',
  '5.0': 'FL FR FC BL BR',
  '5.0(side)': 'FL FR FC SL SR',
  5.1: 'FL FR FC LFE BL BR',
  '5.1(side)': 'FL FR FC LFE SL SR',
  6.1: 'FL FR FC LFE BC SL SR',
  7.1: 'FL FR FC LFE BL BR SL SR',
};

export function tones(layout, { seconds = 5, rate = 48_000, level = 0.2 } = {}) {
  const channels = LAYOUTS[layout].split(' ').map((name) => `${level}*sin(2*PI*${TONES[name]}*t)`);
  return ['-f', 'lavfi', '-i', `aevalsrc=${channels.join('|')}:c=${layout}:s=${rate}:d=${seconds}`];
}

/** Decodes with every check on, and throws at any complaint. */
export async function planesOf(file, channels) {
  const strict = ['-err_detect', 'crccheck+bitstream+buffer'];
  const { stdout, errors } = await ffmpeg(
    ...strict,
    '-i',
    file,
    '-ar',
    `${ANALYSIS_RATE}`,
    '-f',
    'f32le',
    '-',
  );
  if (errors) {
    throw new Error(errors);
  }
  const all = new Float32Array(new Uint8Array(stdout).buffer);
  return Array.from({ length: channels }, (_, channel) => all.filter((_, at) => at % channels === channel));
}

/** The level of each tone that is there, and the largest sample of what is left without them, such as a click. */
export function analyse(plane, fromSeconds, toSeconds) {
  const rest = plane.slice(Math.round(fromSeconds * ANALYSIS_RATE), Math.round(toSeconds * ANALYSIS_RATE));
  const levels = {};
  for (const [name, hertz] of Object.entries(TONES)) {
    const step = (2 * Math.PI * hertz) / ANALYSIS_RATE;
    const share = (wave) =>
      (2 * rest.reduce((sum, sample, at) => sum + sample * wave(step * at), 0)) / rest.length;
    const [sine, cosine] = [share(Math.sin), share(Math.cos)];
    if (Math.hypot(sine, cosine) > 0.01) {
      levels[name] = Number(Math.hypot(sine, cosine).toFixed(2));
      rest.set(rest.map((sample, at) => sample - sine * Math.sin(step * at) - cosine * Math.cos(step * at)));
    }
  }
  return { levels, worst: rest.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0) };
}
