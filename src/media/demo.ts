import { execFile } from 'node:child_process';
import { access, mkdir, rename } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { errorMessage, SetupError } from '../problem.js';

/** A clip made by libav's source filters. */
export interface DemoClip {
  format: 'mp4' | 'matroska';
  seconds: number;
  videoSource: string;
  audioTracks: { language: string; label: string; source: string }[];
}

const chime = (hertz: number) =>
  `aevalsrc=0.15*sin(2*PI*${hertz}*(1+floor(mod(t\\,4))/4)*t)*exp(-5*mod(t\\,1)):s=48000`;

const CLIPS: Record<string, DemoClip> = {
  'Test card.mp4': {
    format: 'mp4',
    seconds: 24,
    videoSource: 'testsrc2=s=1280x720:r=25',
    audioTracks: [{ language: 'und', label: 'Chimes', source: chime(440) }],
  },
  'Two sound tracks.mkv': {
    format: 'matroska',
    seconds: 16,
    videoSource: 'testsrc=s=854x480:r=25',
    audioTracks: [
      { language: 'eng', label: 'Low chimes', source: chime(220) },
      { language: 'deu', label: 'High chimes', source: chime(660) },
    ],
  },
  'Phone/Portrait.mp4': {
    format: 'mp4',
    seconds: 10,
    videoSource: 'testsrc2=s=480x854:r=25',
    audioTracks: [],
  },
};

/** Writes whichever demo clips the folder lacks, each in a process of its own, and returns the folder. */
export async function makeDemoLibrary(folder: string): Promise<string> {
  const script = fileURLToPath(new URL('./worker/demo-clip.js', import.meta.url));
  const make = async (file: string, clip: DemoClip) => {
    const draft = join(dirname(file), `.${basename(file)}`);
    await mkdir(dirname(file), { recursive: true });
    await promisify(execFile)(process.execPath, [script, draft, JSON.stringify(clip)], { timeout: 300_000 });
    await rename(draft, file);
  };
  try {
    const files = Object.entries(CLIPS).map(([name, clip]) => ({ file: join(folder, name), clip }));
    await Promise.all(files.map(({ file, clip }) => access(file).catch(() => make(file, clip))));
    return folder;
  } catch (error) {
    const cause = errorMessage(error).match(/^\w*(Error|Problem)\b.*/m)?.[0] ?? errorMessage(error);
    throw new SetupError(
      `The demo library could not be written (${cause}). Give a folder of videos instead.`,
    );
  }
}
