import { clock } from '../page.js';
import { pause } from './api.js';
import { html } from './dom.js';
import { showImage, titleFile } from './posters.js';

const STEP_SECONDS = 0.1;
/** A frame is asked for once its slider has rested this long. */
const SETTLE_MS = 200;
const FRAME_WIDTH = '480';

/** In seconds. An end that is the title's own is left out. */
export interface Range {
  start?: number | undefined;
  end?: number | undefined;
}

interface Source {
  watch: string;
  seconds: number;
  hasVideo: boolean;
}

const toMilliseconds = (seconds: number) => Math.round(1000 * seconds) / 1000;

/** As 1:02.5. */
export function formatTime(seconds: number): string {
  return clock(seconds) + String(toMilliseconds(seconds % 1)).slice(1);
}

/** From `62.5`, `1:02.5` or `0:01:02.5`. NaN for anything else. */
function parseTime(text: string): number {
  const time = text.trim().replace(',', '.');
  return /^(\d+(:[0-5]?\d){0,2})?(\.\d*)?$/.test(time) && /\d/.test(time)
    ? toMilliseconds(time.split(':').reduce((sum, part) => 60 * sum + Number(part), 0))
    : Number.NaN;
}

/**
 * A slider, a field and the frame for each end of a clip.
 * @param onChange Is given the range, or else what is wrong with it.
 */
export function rangePicker(
  { watch, seconds, hasVideo }: Source,
  signal: AbortSignal,
  onChange: (range: Range | string) => void,
): HTMLElement {
  const lastStep = Math.ceil(seconds / STEP_SECONDS);

  /** @param frameAt The poster's options for the frame at this end. */
  const endOf = (
    label: string,
    frameLabel: string,
    initial: number,
    frameAt: (at: string) => Record<string, string>,
  ) => {
    const field = html('input', { value: formatTime(initial), autocomplete: 'off', spellcheck: 'false' });
    const slider = html('input', { type: 'range', max: lastStep, 'aria-label': `${label} slider` });
    const frame = html('span', { class: 'poster', role: 'img', 'aria-label': frameLabel, hidden: !hasVideo });
    let replaced = new AbortController();
    let shownAt: number | undefined;
    const show = async (at: number) => {
      slider.valueAsNumber = at >= seconds ? lastStep : Math.round(at / STEP_SECONDS);
      slider.ariaValueText = formatTime(at);
      if (!hasVideo || at === shownAt) {
        return;
      }
      shownAt = at;
      replaced.abort();
      replaced = new AbortController();
      const wanted = AbortSignal.any([signal, replaced.signal]);
      frame.ariaBusy = 'true';
      await pause(SETTLE_MS);
      const query = new URLSearchParams({ ...frameAt(String(at)), w: FRAME_WIDTH });
      const image = await showImage(frame, titleFile(watch, `poster.jpg?${query}`), wanted);
      if (!wanted.aborted) {
        frame.replaceChildren(image ?? '');
        frame.ariaBusy = null;
      }
    };
    const element = html('div', {}, frame, html('label', {}, label, field), slider);
    return { element, field, slider, show };
  };

  const first = endOf('Start', "The clip's first frame", 0, (start) => ({ start, t: '0' }));
  const last = endOf('End', "The clip's last frame", seconds, (end) => ({ end, t: end }));

  const read = () => ({
    start: first.field.value.trim() === '' ? 0 : parseTime(first.field.value),
    end: last.field.value.trim() === '' ? seconds : Math.min(seconds, parseTime(last.field.value)),
  });
  const check = (): Range | string => {
    const { start, end } = read();
    first.field.ariaInvalid = String(!(start < seconds));
    last.field.ariaInvalid = String(Number.isNaN(end) || (start < seconds && end <= start));
    if (Number.isNaN(start + end)) {
      return 'Write a time as 1:02.5, or in seconds as 62.5.';
    }
    if (start >= end) {
      return start >= seconds
        ? `The title ends at ${formatTime(seconds)}.`
        : 'The end must be after the start.';
    }
    void first.show(start);
    void last.show(end);
    return { start: start > 0 ? start : undefined, end: end < seconds ? end : undefined };
  };

  for (const { field, slider } of [first, last]) {
    field.addEventListener('input', () => onChange(check()));
    field.addEventListener('change', () => {
      if (field === last.field && parseTime(field.value) > seconds) {
        field.value = formatTime(seconds);
      }
    });
    slider.addEventListener('input', () => {
      const { start, end } = read();
      // A slider stops a step short of the other.
      const [least, most] =
        slider === first.slider
          ? [0, (end || seconds) - STEP_SECONDS]
          : [(start || 0) + STEP_SECONDS, seconds];
      const at = Math.max(0, Math.min(most, Math.max(least, slider.valueAsNumber * STEP_SECONDS)));
      field.value = formatTime(toMilliseconds(at));
      onChange(check());
    });
  }
  check();
  return html('div', { class: 'range' }, first.element, last.element);
}
