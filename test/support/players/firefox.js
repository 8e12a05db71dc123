import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';

import { scratch } from '../weir.js';
import { whenReady } from './when-ready.js';

const PREFERENCES = {
  'marionette.port': 0,
  'network.proxy.failover_direct': false,
  'network.proxy.allow_bypass': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.trr.mode': 5,
  'termsofuse.bypassNotification': true,
  'media.autoplay.default': 0,
  // On a busy machine it would leave out frames to catch up.
  'media.decoder.skip-to-next-key-frame.enabled': false,
  // Spare processes only cost CPU.
  'dom.ipc.processPrelaunch.enabled': false,
  'fission.autostart': false,
  'browser.newtabpage.enabled': false,
  'browser.newtab.preload': false,
};

/**
 * Debian's Firefox with one tab, driven through Marionette, since Playwright needs a patched build.
 * `goto` and `evaluate` are like those of Playwright's page.
 */
export async function launchFirefox() {
  // The proxy for all but loopback hangs up, so that Firefox calls nobody.
  const proxy = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const profile = makeProfile(proxy.address().port);
  const firefox = spawn('firefox-esr', ['--headless', '--marionette', '--no-remote', '--profile', profile], {
    env: { ...process.env, HOME: profile },
    stdio: 'ignore',
  });
  const exited = once(firefox, 'exit').finally(() => proxy.close());
  const close = () => firefox.kill() && exited;
  try {
    const port = await Promise.race([
      whenReady(() => marionettePort(profile)),
      exited.then(() => Promise.reject(new Error('Firefox has exited'))),
    ]);
    const send = marionette(connect(port, '127.0.0.1'));
    await send('WebDriver:NewSession', { timeouts: { script: 120_000 } });
    return {
      close,
      goto: (url) => send('WebDriver:Navigate', { url }),
      async evaluate(script, argument) {
        const call = { script: `return (${script})(...arguments)`, args: [argument] };
        return (await send('WebDriver:ExecuteScript', call)).value;
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function makeProfile(proxyPort) {
  const profile = scratch();
  const preferences = {
    ...PREFERENCES,
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': proxyPort,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': proxyPort,
  };
  const lines = Object.entries(preferences).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  );
  writeFileSync(join(profile, 'user.js'), lines.join(''));
  return profile;
}

function marionettePort(profile) {
  const port = Number(readFileSync(join(profile, 'MarionetteActivePort'), 'utf8'));
  if (port === 0) {
    throw new Error('Firefox has not written its port');
  }
  return port;
}

/** Returns a function that sends a command and resolves with its result. Call it for one command at a time. */
function marionette(socket) {
  const messages = messagesOf(socket);
  const greeting = messages.next();
  let id = 0;
  return async (command, parameters) => {
    await greeting;
    const request = JSON.stringify([0, ++id, command, parameters]);
    socket.write(`${Buffer.byteLength(request)}:${request}`);
    const [, , error, result] = (await messages.next()).value;
    if (error) {
      throw new Error(`${command}: ${error.message}`);
    }
    return result;
  };
}

/** A message is its length in bytes, a colon and JSON. */
async function* messagesOf(socket) {
  let bytes = Buffer.alloc(0);
  for await (const chunk of socket) {
    bytes = Buffer.concat([bytes, chunk]);
    const start = bytes.indexOf(':') + 1;
    const end = start + Number.parseInt(bytes.toString('latin1', 0, start), 10);
    if (bytes.length >= end) {
      yield JSON.parse(bytes.subarray(start, end));
      bytes = bytes.subarray(end);
    }
  }
  throw new Error('Firefox has exited');
}
