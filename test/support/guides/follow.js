import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { freePort } from '../nats.js';
import { MAIN, ONE_WORKER, scratch } from '../weir.js';
import { blocksOf, isShown } from './blocks.js';

const PORTS = ['8080', '8081', '8082', '8083', '8084', '4222'];
const RETRY_MS = 60_000;

/**
 * A reader with a home folder of its own, who follows a guide word for word. blocks.js lists the marks.
 * Before `follow`, a test may add to `env`, and to `replacements`, which apply to commands, files and output.
 */
export async function newReader() {
  const [home, own] = [scratch(), scratch()];
  const state = join(own, 'state');
  writeFileSync(state, '');
  const bin = join(own, 'bin');
  mkdirSync(bin);
  const addCommand = (name, script) =>
    writeFileSync(join(bin, name), `#!/bin/bash\n${script}\n`, { mode: 0o755 });
  symlinkSync(process.execPath, join(bin, 'node'));
  addCommand('weir', `exec node '${MAIN}' "$@"`);
  // The real one, with no keys, would ask the instance metadata service for some.
  addCommand('aws', 'echo "A test must replace aws."; exit 1');

  const replacements = { '0.0.0.0': '127.0.0.1' };
  for (const port of PORTS) {
    replacements[port] = String(await freePort());
  }
  const env = {
    HOME: home,
    TMPDIR: own,
    // Debian puts nats-server where only root's PATH looks.
    PATH: `${bin}:${process.env.PATH}:/usr/sbin`,
    WEIR_PORT: replacements[8080],
    // An s3:// origin must not lead to AWS. Nothing listens here.
    AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}`,
    ...ONE_WORKER,
  };
  const servers = new Map();

  /** In one pass, longest first, so that no replacement is replaced again. */
  function localize(text) {
    const olds = Object.keys(replacements).sort((one, other) => other.length - one.length);
    const anyOld = new RegExp(olds.map((old) => old.replace(/\W/g, '\\$&')).join('|'), 'g');
    return text.replace(anyOld, (old) => replacements[old]);
  }

  function open(script, input = '') {
    const child = spawn('bash', ['-ec', `exec 2>&1\n${script}`], { cwd: home, env, detached: true });
    const terminal = { child, printed: '', ended: once(child, 'close').then(([status]) => status) };
    child.stdout.setEncoding('utf8').on('data', (text) => {
      terminal.printed += text;
    });
    child.stdin.end(input || undefined);
    return terminal;
  }

  async function type(script, input) {
    const keepState = `trap '{ export -p; printf "cd %q\\n" "$PWD"; } > ${state}' EXIT`;
    const terminal = open(`source ${state}\nset -a\n${keepState}\n${script}`, input);
    const status = await terminal.ended;
    return { printed: terminal.printed, hasFailed: status !== 0 };
  }

  /** As Ctrl-C does. */
  async function stop(name) {
    const { child, ended } = servers.get(name) ?? {};
    if (child?.exitCode === null && child.signalCode === null) {
      process.kill(-child.pid, 'SIGINT');
    }
    await ended;
  }

  async function serve(name, script) {
    await stop(name);
    const terminal = open(script);
    servers.set(name, terminal);
    const hasFailed = await new Promise((resolve) => {
      terminal.child.stdout.on('data', () => / is ready.*\n/.test(terminal.printed) && resolve(false));
      terminal.ended.then(() => resolve(true));
    });
    return { printed: terminal.printed, hasFailed };
  }

  async function run({ line, code, marks, output }) {
    const script = localize(code);
    const [forbidden] = /\b(sudo|docker|systemctl|npm)\b|https?:\/\/(?!127\.0\.0\.1)\S+/.exec(script) ?? [];
    if (forbidden) {
      throw new Error(`Line ${line}: a test cannot use ${forbidden}. Replace it, or add skip="<reason>".`);
    }
    const shown = output && localize(marks.server ? `…\n${output.code}…` : output.code);
    const deadline = Date.now() + (marks.retry ? RETRY_MS : 0);
    for (;;) {
      const { printed, hasFailed } = await (marks.server ? serve(marks.server, script) : type(script));
      if (hasFailed === Boolean(marks.fails) && (!shown || isShown(printed, shown, output.marks.varies))) {
        return;
      }
      if (Date.now() >= deadline) {
        const outcome = `${hasFailed ? 'failed' : 'succeeded'}, and printed:\n${printed}`;
        throw new Error(`Line ${line}:\n${script}${outcome}\nThe page shows:\n${shown ?? 'no output'}`);
      }
      await setTimeout(500);
    }
  }

  async function follow(markdown) {
    for (const block of blocksOf(markdown)) {
      if (block.marks.file) {
        await type(`mkdir -p ${dirname(block.marks.file)}; cat > ${block.marks.file}`, localize(block.code));
      } else if (block.language === 'sh' && !block.marks.skip) {
        await run(block);
      }
    }
  }

  async function leave() {
    for (const name of [...servers.keys()].reverse()) {
      await stop(name);
    }
  }

  return { home, env, replacements, addCommand, localize, follow, leave };
}
