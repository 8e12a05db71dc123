import { expect, onTestFinished } from 'vitest';

/** A page that notes every player error, script error and request to another host. */
export async function watchedPage(browser, url, options) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  page.setDefaultTimeout(60_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`dialog ${dialog.message()}`));
  page.on(
    'request',
    (request) => /^(blob:|data:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || faults.push(request.url()),
  );
  await page.exposeFunction('noteFault', (fault) => faults.push(fault));
  await page.addInitScript(() => {
    let player;
    document.addEventListener('securitypolicyviolation', (event) =>
      window.noteFault(`blocked ${event.blockedURI}`),
    );
    Object.defineProperty(window, 'player', {
      get: () => player,
      set(value) {
        player = value;
        // Waiting for a segment is no error, and how often it happens depends on the machine.
        const isWaiting = ({ details, fatal }) =>
          !fatal && ['bufferStalledError', 'aborted'].includes(details);
        value?.on('hlsError', (_, error) => isWaiting(error) || window.noteFault(error.details));
      },
    });
  });
  await page.goto(url);
  const video = (read, argument) => page.locator('video').evaluate(read, argument);
  const until = (read) => expect.poll(() => video(read));
  return { page, faults, video, until };
}
