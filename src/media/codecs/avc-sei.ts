import { fromRbsp, RbspReader, toRbsp } from './avc-rbsp.js';

export const SEI = { recoveryPoint: 6, markingRepetition: 7 } as const;

const STOP_BYTE = Buffer.from([0x80]);

/** An SEI unit without its messages of these types (ITU-T H.264, 7.3.2.3), or undefined if it has no others. */
export function withoutMessages(unit: Buffer, types: readonly number[]): Buffer | undefined {
  const rbsp = toRbsp(unit);
  const reader = new RbspReader(rbsp);
  const kept: Buffer[] = [];
  let isChanged = false;
  while (reader.hasMore) {
    const start = reader.position / 8;
    const type = readNumber(reader);
    reader.skip(8 * readNumber(reader));
    if (types.includes(type)) {
      isChanged = true;
    } else {
      kept.push(rbsp.subarray(start, reader.position / 8));
    }
  }
  if (!isChanged) {
    return unit;
  }
  return kept.length > 0 ? fromRbsp(Buffer.concat([rbsp.subarray(0, 1), ...kept, STOP_BYTE])) : undefined;
}

function readNumber(reader: RbspReader): number {
  let sum = 0;
  for (let byte = 0xff; byte === 0xff; sum += byte) {
    byte = reader.fixed(8);
  }
  return sum;
}
