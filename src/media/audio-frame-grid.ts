import type { FrameGrid } from './source-info.js';
import { toSamples } from './ticks.js';

/**
 * Containers round and recorders jitter their timestamps, so two segments that each trusted the
 * first one they saw would meet a few samples apart, with a click. Frames are therefore laid end
 * to end, and each unbroken run is moved onto the frame grid that the track's frames lie on. Every
 * segment then finds the same place for a frame, wherever it began to read.
 */

/** Timestamps that stray less than this from the sample count are jitter, not a gap. */
const GAP_SECONDS = 0.05;
/** Audio after a real gap is moved by up to half a step. */
const MAX_STEP_SECONDS = 0.064;

export interface AudioBlock {
  /** Unknown for some frames that share a packet. */
  ticks: number | undefined;
  samples: number;
  /** Whether something was lost just before it. */
  afterLoss: boolean;
}

export interface Placed<Block> {
  block: Block;
  startSample: number;
}

/** @param knownStep For codecs whose frames vary in length: what every length is a multiple of. */
export function findFrameGrid(
  blocks: readonly AudioBlock[],
  sampleRate: number,
  knownStep?: number,
): FrameGrid {
  const [longest = []] = splitIntoRuns(blocks, sampleRate).sort((a, b) => b.length - a.length);
  // A track's first and last frames are often trimmed.
  const whole = longest.length > 2 ? longest.slice(1, -1) : longest;
  let step = knownStep ?? (whole.reduce((divisor, block) => gcd(divisor, block.samples), 0) || 1);
  while (step > MAX_STEP_SECONDS * sampleRate && step % 2 === 0) {
    step /= 2;
  }
  const boundary = Math.round((estimateStart(longest, sampleRate) ?? 0) + samplesBeforeMiddle(longest));
  return { step, phase: ((boundary % step) + step) % step };
}

export function placeBlocks<Block extends AudioBlock>(
  blocks: readonly Block[],
  sampleRate: number,
  { phase, step }: FrameGrid,
): Placed<Block>[] {
  return splitIntoRuns(blocks, sampleRate).flatMap((run) => {
    const estimate = estimateStart(run, sampleRate);
    if (estimate === undefined) {
      return [];
    }
    const before = samplesBeforeMiddle(run);
    let next = phase + Math.round((estimate + before - phase) / step) * step - before;
    return run.map((block) => {
      const startSample = next;
      next += block.samples;
      return { block, startSample };
    });
  });
}

export function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

function splitIntoRuns<Block extends AudioBlock>(blocks: readonly Block[], sampleRate: number): Block[][] {
  const runs: Block[][] = [];
  let expected: number | undefined;
  for (const block of blocks) {
    const stamped = block.ticks === undefined ? expected : toSamples(block.ticks, sampleRate);
    const strayed = stamped !== undefined && expected !== undefined ? Math.abs(stamped - expected) : 0;
    const run = runs.at(-1);
    if (run && !block.afterLoss && strayed <= GAP_SECONDS * sampleRate) {
      run.push(block);
    } else {
      runs.push([block]);
    }
    expected = stamped === undefined ? undefined : stamped + block.samples;
  }
  return runs;
}

/** Each timestamp says where the run began. The mean of the middle half is finer than any one. */
function estimateStart(run: readonly AudioBlock[], sampleRate: number): number | undefined {
  const votes: number[] = [];
  let elapsed = 0;
  for (const block of run) {
    if (block.ticks !== undefined) {
      votes.push(toSamples(block.ticks, sampleRate) - elapsed);
    }
    elapsed += block.samples;
  }
  const quarter = Math.floor(votes.length / 4);
  const middle = votes.sort((a, b) => a - b).slice(quarter, votes.length - quarter);
  return middle.length > 0 ? middle.reduce((sum, vote) => sum + vote) / middle.length : undefined;
}

function samplesBeforeMiddle(run: readonly AudioBlock[]): number {
  return run.slice(0, run.length >> 1).reduce((sum, block) => sum + block.samples, 0);
}
