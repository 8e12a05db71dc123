import { joinUnits, NAL, splitUnits } from './avc.js';
import { buildObu, OBU } from './obu.js';

/**
 * Closed captions as video carries them (ATSC A/53). `cc_data` is a run of triplets: a byte of flags,
 * then two bytes of CEA-608 or CEA-708.
 */

/** ATSC's identifier and the type code of `cc_data`. They are the same in H.264, HEVC, AV1 and MPEG-2. */
const MARKER = Buffer.from('GA94\x03', 'latin1');
/** Captions come before a frame's slices. */
const SEARCHED_BYTES = 4096;
const TRIPLET_BYTES = 3;
const MAX_TRIPLETS_PER_MESSAGE = 31;
/** With these set, no run of triplets looks like a start code. */
const MARKER_BITS = 0xf8;
const VALID_BIT = 0x04;
const PROCESS_CC_DATA_BIT = 0x40;
const SEI_REGISTERED_USER_DATA = 4;
const METADATA_ITU_T_T35 = 4;
/** ITU-T T.35: the United States, then ATSC. */
const PROVIDER = [0xb5, 0x00, 0x31];
/** Resume caption loading, the three roll-ups, resume direct captioning, and end of caption. */
const CAPTION_COMMANDS = [0x20, 0x25, 0x26, 0x27, 0x29, 0x2f];

/** Both kinds at their full 9,600 b/s, in one SEI unit for each of 60 frames a second. */
export const CAPTION_BITS_PER_SECOND = 24_000;

/** The `cc_data` in a coded frame, found without decoding it. */
export function findCaptionData(packet: Buffer): Buffer[] {
  const start = packet.subarray(0, SEARCHED_BYTES);
  const found: Buffer[] = [];
  for (let at = start.indexOf(MARKER); at >= 0; at = start.indexOf(MARKER, at + 1)) {
    const count = (packet[at + MARKER.length] ?? 0) & MAX_TRIPLETS_PER_MESSAGE;
    const first = at + MARKER.length + 2;
    found.push(packet.subarray(first, first + count * TRIPLET_BYTES));
  }
  return found;
}

/** Whether it has room for CEA-608, even if that holds only padding. */
export function carriesCea608(ccData: Buffer): boolean {
  return validTriplets(ccData).some((triplet) => fieldOf(triplet) !== undefined);
}

/** The CEA-608 channels, 1 to 4, on which it starts or shows a caption. Text services and XDS do not count. */
export function captionChannelsIn(ccData: Buffer): number[] {
  return validTriplets(ccData).flatMap((triplet) => {
    const field = fieldOf(triplet);
    // The top bit of each byte is parity.
    const [first, second] = [triplet.readUInt8(1) & 0x7f, triplet.readUInt8(2) & 0x7f];
    const isCommand = [0x14, 0x15, 0x1c, 0x1d].includes(first) && CAPTION_COMMANDS.includes(second);
    return field !== undefined && isCommand ? [1 + 2 * field + ((first >> 3) & 1)] : [];
  });
}

/** The H.264 SEI units that carry some `cc_data`. */
export function captionUnits(ccData: Buffer): Buffer[] {
  return captionMessages(ccData).map((message) =>
    Buffer.from([NAL.sei, SEI_REGISTERED_USER_DATA, message.length, ...message, 0x80]),
  );
}

/** The AV1 metadata units that carry some `cc_data`. */
export function captionObus(ccData: Buffer): Buffer[] {
  return captionMessages(ccData).map((message) =>
    buildObu(OBU.metadata, Buffer.from([METADATA_ITU_T_T35, ...message, 0x80])),
  );
}

/** Less the triplets that only fill it up. */
function captionMessages(ccData: Buffer): number[][] {
  const triplets = validTriplets(ccData);
  const messages: number[][] = [];
  while (triplets.length > 0) {
    const some = triplets.splice(0, MAX_TRIPLETS_PER_MESSAGE);
    const bytes = some.flatMap(([flags = 0, ...pair]) => [MARKER_BITS | flags, ...pair]);
    messages.push([...PROVIDER, ...MARKER, PROCESS_CC_DATA_BIT | some.length, 0xff, ...bytes, 0xff]);
  }
  return messages;
}

function validTriplets(ccData: Buffer): Buffer[] {
  const triplets: Buffer[] = [];
  for (let at = 0; at + TRIPLET_BYTES <= ccData.length; at += TRIPLET_BYTES) {
    if (ccData.readUInt8(at) & VALID_BIT) {
      triplets.push(ccData.subarray(at, at + TRIPLET_BYTES));
    }
  }
  return triplets;
}

/** 0 or 1 for CEA-608, and undefined for CEA-708. */
function fieldOf(triplet: Buffer): number | undefined {
  const type = triplet.readUInt8(0) & 3;
  return type < 2 ? type : undefined;
}

/** An H.264 or HEVC sample less the units that carry captions. */
export function withoutCaptions(sample: Buffer): Buffer {
  const isCaptions = (unit: Buffer) => unit.length <= SEARCHED_BYTES && unit.includes(MARKER);
  return joinUnits((splitUnits(sample, 4) ?? []).filter((unit) => !isCaptions(unit)));
}
