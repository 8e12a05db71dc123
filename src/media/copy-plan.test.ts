import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planCopy } from './copy-plan.js';

const TICKS = 100;
const closer = {
  close: (samples) => samples.filter(({ isLeading }) => !isLeading).map(({ data }) => data),
  repeat: (data) => data,
};

/** Such as `I0 P3 B1 B2 i6`, in decode order. `i` is an open keyframe, `?` marks a hidden frame and `!` a damaged one. */
function framesOf(text) {
  return text.split(' ').map((name) => ({
    data: Buffer.from(name),
    time: TICKS * Number.parseInt(name.slice(1), 10),
    keyframe: { I: 'closed', i: 'open' }[name[0]],
    isIntact: !name.endsWith('!'),
    isHidden: name.endsWith('?'),
  }));
}

function plan(text, start, end, { isFirst = false, isLast = false, gops = closer, ...cuts } = {}) {
  const range = { startTicks: start * TICKS, endTicks: end * TICKS, isFirst, isLast, ...cuts };
  return planCopy(framesOf(text), range, gops || undefined).map(
    ({ frames, startTicks, endTicks }) =>
      frames?.map(({ data }) => data).join(' ') ?? `encode ${startTicks / TICKS} to ${endTicks / TICKS}`,
  );
}

test("an open GOP's leading frames go with the segment before, behind a repeat of their keyframe", () => {
  expect(plan('I0 P3 B1 B2 i6 B4 B5', 0, 6)).toEqual(['I0 P3 B1 B2 i6 B4 B5']);
  expect(plan('i6 B4 B5 P9 B7 B8 I10', 6, 10)).toEqual(['i6 P9 B7 B8']);
  expect(plan('i6 B4 B5 P7 i9 B8 P10 I11', 6, 11)).toEqual(['i6 P7 i9 B8 P10']);
});

test('where GOPs cannot be closed, the two that meet at an open keyframe are encoded', () => {
  expect(plan('I0 P1 I2 P3 i5 B4 P6 I7 P8 I9', 0, 9, { gops: false })).toEqual([
    'I0 P1',
    'encode 2 to 7',
    'I7 P8',
  ]);
});

test('a recording that begins at an open GOP after its audio shows that keyframe early', () => {
  expect(plan('i3 B1 B2 P4 I5', 0, 5, { isFirst: true })).toEqual(['i3 P4']);
});

test('only a damaged GOP is encoded', () => {
  expect(plan('I0 P1 I2 P3! I4 P5 I6', 0, 6)).toEqual(['I0 P1', 'encode 2 to 4', 'I4 P5']);
  expect(plan('I0 P1 i3 B2! P4 I5', 0, 5)).toEqual(['encode 0 to 3', 'i3 P4']);
});

test('an edit list costs the GOP that it begins in, and the few frames that lean on one past its end', () => {
  expect(plan('I-2? P-1? P0 P1 I2 P3 I4', 0, 4, { isFirst: true })).toEqual(['encode 0 to 2', 'I2 P3']);
  expect(plan('i0 B-2? B-1? P1 I2', 0, 2, { isFirst: true })).toEqual(['i0 P1']);
  expect(plan('I0 P2 B1 P5? B3 B4?', 0, 4, { isLast: true })).toEqual(['I0 P2 B1', 'encode 3 to 4']);
  expect(plan('I0 P2 B1 P3? I4?', 0, 3, { isLast: true })).toEqual(['I0 P2 B1']);
});

test('a clip costs the GOP that it begins in, and at its end only the frames that lean on a later one', () => {
  const [cutsStart, cutsEnd] = [true, true];
  expect(plan('P2 B1 I3 P4 I5', 0.5, 5, { cutsStart })).toEqual(['encode 0.5 to 3', 'I3 P4']);
  expect(plan('I3 P4 I5', 2.5, 5, { cutsStart })).toEqual(['I3 P4']);
  expect(plan('I0 P2 B1 P5 B3 B4 I6', 0, 3.5, { cutsEnd })).toEqual(['I0 P2 B1', 'encode 3 to 3.5']);
  expect(plan('I0 P2 B1 P5 B3 B4 I6', 0, 2.5, { cutsEnd })).toEqual(['I0 P2 B1']);
  expect(plan('I0 P3 B1 B2 i6 B4 B5', 0, 6, { cutsEnd })).toEqual(['I0 P3 B1 B2', 'encode 4 to 6']);
});

test('whatever the frames, the stretches cover the range, and a copied one has only good frames of its own time', () => {
  const frame = fc.tuple(
    fc.constantFrom(...'IiPPBB'),
    fc.integer({ min: -3, max: 3 }),
    fc.constantFrom(...'......?!'),
  );
  fc.assert(
    fc.property(
      fc.array(frame, { minLength: 1 }),
      fc.constantFrom('', 'isFirst', 'cutsStart'),
      fc.constantFrom('', 'isLast', 'cutsEnd'),
      (list, start, end) => {
        const frames = framesOf(
          list.map(([kind, shift, mark], at) => `${kind}${at + shift}${mark}`).join(' '),
        );
        const range = { startTicks: 0, endTicks: 8 * TICKS, [start]: true, [end]: true };
        const stretches = planCopy(frames, range, closer);
        expect([0, ...stretches.map(({ endTicks }) => endTicks)]).toEqual([
          ...stretches.map(({ startTicks }) => startTicks),
          range.endTicks,
        ]);
        for (const { frames: copied, startTicks, endTicks } of stretches.filter((each) => each.frames)) {
          expect(copied[0]).toMatchObject({ isKey: true, time: startTicks });
          expect(
            copied.filter(({ time, data }) => time < startTicks || time >= endTicks || !data.includes('.')),
          ).toEqual([]);
          expect(new Set(copied.map(({ time }) => time)).size).toBe(copied.length);
        }
      },
    ),
    { numRuns: 2000 },
  );
});
