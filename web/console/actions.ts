import { post, reasonOf } from './api.js';
import { button, html } from './dom.js';
import { bytes, counted } from './format.js';
import type { Purged, WarmEvent } from './messages.js';

/** Warm and Purge for a title or folder, and the line on which they report. Leaving the view stops a warming. */
export function cacheActions(
  path: string,
  name: string,
  signal: AbortSignal,
): { buttons: HTMLElement[]; status: HTMLElement } {
  const text = html('span', { role: 'status' });
  const progress = html('progress', { hidden: true, 'aria-label': 'Warming' });
  let warming: AbortController | undefined;

  const warm = async () => {
    const own = new AbortController();
    let failure = '';
    warming = own;
    warmButton.textContent = 'Stop warming';
    text.textContent = 'Warming, behind any viewers. It stops if you leave this page.';
    progress.removeAttribute('value');
    progress.hidden = false;
    try {
      await post<WarmEvent>('warm', { path }, AbortSignal.any([signal, own.signal]), (line) => {
        if (line.event === 'progress') {
          progress.value = (line.titleNumber - 1 + line.done / line.total) / line.titles;
        } else if (line.event === 'failed') {
          failure = `${line.title}: ${line.detail}`;
        } else {
          const failed = line.failed > 0 ? ` ${counted(line.failed, 'title')} failed. ${failure}` : '';
          const lost = line.evicted > 0 ? ` ${line.evicted} did not fit in the cache.` : '';
          text.textContent = `Warmed: ${counted(line.made, 'object')} made, ${line.cached} already cached.${lost}${failed}`;
        }
      });
    } catch (error) {
      text.textContent = own.signal.aborted ? 'Stopped. What was made stays cached.' : reasonOf(error);
    }
    warming = undefined;
    warmButton.textContent = 'Warm';
    progress.hidden = true;
  };

  const purge = async () => {
    if (
      await confirmed(
        `Purge ${name}?`,
        'All that is cached of it goes, on every node. Your files stay.',
        'Purge',
      )
    ) {
      await post<Purged>('purge', { path }, signal, (purged) => {
        text.textContent = `Purged ${counted(purged.objects, 'object')}, ${bytes(purged.bytes)}, from this node.`;
      }).catch((error) => {
        text.textContent = reasonOf(error);
      });
    }
  };

  const warmButton = button('Warm', () => (warming ? warming.abort() : void warm()));
  return {
    buttons: [warmButton, button('Purge', () => void purge())],
    status: html('p', { class: 'status' }, progress, text),
  };
}

function confirmed(question: string, consequence: string, verb: string): Promise<boolean> {
  const choices = [
    html('button', { value: '' }, 'Cancel'),
    html('button', { value: 'yes', class: 'danger' }, verb),
  ];
  const dialog = html(
    'dialog',
    { class: 'card', 'aria-label': question },
    html('h2', {}, question),
    html('p', {}, consequence),
    html('form', { method: 'dialog', class: 'row' }, ...choices),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener('close', () => {
      dialog.remove();
      resolve(dialog.returnValue === 'yes');
    });
  });
}
