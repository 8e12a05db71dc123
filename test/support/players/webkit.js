import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

import { scratch } from '../weir.js';
import { whenReady } from './when-ready.js';

/** WebKitGTK with one tab, on a display of its own. `goto` and `evaluate` are like those of Playwright's page. */
export async function launchWebKit() {
  const display = spawn('Xvfb', ['-displayfd', '1', '-nolisten', 'tcp', '-screen', '0', '640x480x24'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [displayNumber] = await once(display.stdout, 'data');
  const port = await freePort();
  const driver = spawn('WebKitWebDriver', ['--host=127.0.0.1', `--port=${port}`], {
    env: {
      ...process.env,
      HOME: scratch(),
      DISPLAY: `:${Number(displayNumber)}`,
      // There may be no sound card.
      GST_PLUGIN_FEATURE_RANK: 'fakeaudiosink:MAX',
    },
    stdio: 'ignore',
  });
  // The browser ends with its display.
  const close = () => Promise.all([driver, display].map((child) => child.kill() && once(child, 'exit')));
  async function send(path, parameters) {
    const request = parameters && { method: 'POST', body: JSON.stringify(parameters) };
    const response = await fetch(`http://127.0.0.1:${port}${path}`, request);
    const { value } = await response.json();
    if (!response.ok) {
      throw new Error(`${path}: ${value.message || value.error}`);
    }
    return value;
  }
  try {
    await whenReady(() => send('/status'));
    const { sessionId } = await send('/session', {
      capabilities: { alwaysMatch: { timeouts: { script: 120_000 } } },
    });
    return {
      close,
      goto: (url) => send(`/session/${sessionId}/url`, { url }),
      evaluate: (script, argument) =>
        send(`/session/${sessionId}/execute/sync`, {
          script: `return (${script})(...arguments)`,
          args: [argument],
        }),
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/** The driver does not say which port it got for port 0. */
async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
