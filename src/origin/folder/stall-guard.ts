import { lstat, readlink, realpath, statfs } from 'node:fs/promises';
import { dirname, isAbsolute, join, parse, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Problem } from '../../problem.js';
import { CallLimit } from './call-limit.js';
import { type ByteString, toBuffer, toText } from './names.js';
import { READER_THREADS, SLOW_MS, type Stalls, TIMEOUT_MS } from './protocol.js';

/** How long the folders on the way to a slow file get to show that they answer. */
const PROBE_MS = 500;
/** A shorter stall is not reported. */
const REPORT_MS = 4000;
/** With this many calls hanging on single files, their whole file system is given up. */
const MAX_HANGING_CALLS = READER_THREADS / 4;
const MAX_LINKS = 40;

interface Stall {
  /** Whether it holds for all below the path too. */
  isSubtree: boolean;
  isReported: boolean;
  /** Resolves when the path answers again. Rejects once it has not for too long. */
  over: Promise<void>;
}

/** A walk along a path, a name at a time. */
interface Walk {
  /** The real path that it is at. */
  step: ByteString;
  /** The top of the file system that this is on. Known only to a walk that probes. */
  mount: ByteString;
}

/**
 * Makes calls on a file system of which any part may stop answering, as a dead NFS server's mount does.
 * A call that hangs keeps its thread for good. So the first slow one has the guard find the folder
 * that does not answer, and later calls that lead there wait without a thread.
 */
export class StallGuard {
  readonly #limit = new CallLimit();
  /** By real path. */
  readonly #stalls = new Map<ByteString, Stall>();
  readonly #onChange: (stalls: Stalls) => void;
  #locating: Promise<void> = Promise.resolve();
  #hangingCalls = 0;

  constructor(onChange: (stalls: Stalls) => void) {
    this.#onChange = onChange;
  }

  /** Fails with a timeout if the path does not answer. @param call Makes one call at a time. */
  run<Result>(path: ByteString, call: (path: Buffer) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      let isWanted = true;
      const timer = setTimeout(() => {
        isWanted = false;
        reject(notAnswering());
      }, TIMEOUT_MS);
      this.#runWhenAnswering(path, call, () => isWanted)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  async #runWhenAnswering<Result>(
    path: ByteString,
    call: (path: Buffer) => Promise<Result>,
    isWanted: () => boolean,
  ): Promise<Result> {
    const attempt = async () => {
      const stall = this.#stalls.size > 0 ? await this.#walk(path, startOf(path), false) : undefined;
      return stall ?? { result: await call(toBuffer(path)) };
    };
    for (;;) {
      const release = await this.#limit.acquire(dirname(path));
      if (!isWanted()) {
        release();
        throw notAnswering();
      }
      const outcome = await this.#watch(path, attempt(), release);
      if ('result' in outcome) {
        return outcome.result;
      }
      await outcome.over;
    }
  }

  /** A slow call gives its place up once the stall is known, so that those who come after do not run into it. */
  async #watch<Outcome>(path: ByteString, call: Promise<Outcome>, release: () => void): Promise<Outcome> {
    let isHanging = false;
    const timer = setTimeout(() => {
      isHanging = true;
      this.#hangingCalls++;
      this.#locating = this.#locating.then(() => (isHanging ? this.#locate(path, call) : undefined));
      this.#locating.then(release);
    }, SLOW_MS);
    try {
      return await call;
    } finally {
      clearTimeout(timer);
      this.#hangingCalls -= isHanging ? 1 : 0;
      isHanging = false;
      release();
    }
  }

  async #locate(path: ByteString, call: Promise<unknown>): Promise<void> {
    const walk = startOf(path);
    const walking = this.#walk(path, walk, true);
    const found = await Promise.race([walking, sleep(PROBE_MS, 'no answer' as const)]);
    if (found === 'no answer') {
      this.#add(walk.step, true, walking);
    } else if (!found && this.#hangingCalls > MAX_HANGING_CALLS) {
      this.#add(walk.mount, true, call);
    } else if (!found) {
      this.#add(walk.step, false, call);
    }
  }

  /**
   * Follows a path's links without touching anything that is known to have stalled. Returns that stall, if it meets one.
   * @param probes Whether to put a question to each folder that no cache of attributes can answer.
   */
  async #walk(path: ByteString, walk: Walk, probes: boolean): Promise<Stall | undefined> {
    const names = namesOf(path);
    let device: number | undefined;
    let links = 0;
    for (let name = names.shift(); name !== undefined && links < MAX_LINKS; name = names.shift()) {
      const folder = walk.step;
      walk.step = join(folder, name);
      const stall = this.#stalls.get(walk.step);
      if (stall && (stall.isSubtree || names.length === 0)) {
        return stall;
      }
      const stats = await lstat(toBuffer(walk.step)).catch(() => undefined);
      if (stats?.isSymbolicLink()) {
        const target = await readlink(toBuffer(walk.step), 'latin1').catch(() => '');
        names.unshift(...namesOf(target));
        walk.step = isAbsolute(target) ? parse(target).root : folder;
        links++;
      } else if (probes && stats?.isDirectory()) {
        const inside = toBuffer(walk.step + sep);
        await realpath(inside)
          .then(() => statfs(inside))
          .catch(() => {});
        walk.mount = stats.dev === device ? walk.mount : walk.step;
        device = stats.dev;
      }
    }
    return undefined;
  }

  #add(path: ByteString, isSubtree: boolean, hanging: Promise<unknown>): void {
    const timers: NodeJS.Timeout[] = [];
    const over = new Promise<void>((resolve, reject) => {
      timers.push(setTimeout(() => reject(notAnswering()), TIMEOUT_MS - SLOW_MS));
      const end = () => {
        timers.forEach(clearTimeout);
        if (this.#stalls.get(path) === stall) {
          this.#stalls.delete(path);
          this.#report();
        }
        resolve();
      };
      hanging.then(end, end);
    });
    over.catch(() => {});
    const stall = { isSubtree, isReported: false, over };
    timers.push(
      setTimeout(() => {
        stall.isReported = true;
        this.#report();
      }, REPORT_MS),
    );
    this.#stalls.set(path, stall);
    this.#report();
  }

  #report(): void {
    const reported = [...this.#stalls].filter(([, { isReported }]) => isReported);
    this.#onChange({ isAnySlow: this.#stalls.size > 0, paths: reported.map(([path]) => toText(path)) });
  }
}

function startOf(path: ByteString): Walk {
  const { root } = parse(path);
  return { step: root, mount: root };
}

function namesOf(path: ByteString): ByteString[] {
  return path.slice(parse(path).root.length).split(sep).filter(Boolean);
}

function notAnswering(): Problem {
  return new Problem(
    'origin-timeout',
    `The disk that holds this has not answered for ${TIMEOUT_MS / 1000} s. Is its server up?`,
  );
}
