import type { SourceBytes } from './bytes.js';
import { findStride, PACKET_BYTES, payloadOf, pidAt, SYNC_BYTE, startsUnit } from './ts-packets.js';

/** The program association and program map tables (PAT and PMT) of a transport stream, by ITU-T H.222.0. */

const PAT_PID = 0;
const PAT_TABLE = 0;
const PMT_TABLE = 2;
const SECTION_HEADER_BYTES = 8;
const CRC_BYTES = 4;
/** The descriptors that name the codec of a private stream: registration, AC-3, E-AC-3, DTS and AAC. */
const CODEC_DESCRIPTORS = [0x05, 0x6a, 0x7a, 0x7b, 0x7c];
/** Tables that change more often than this are not followed further. */
const MAX_VERSIONS = 2000;
/** A PAT that is at most this many packets before a PMT was sent with it. */
const TABLE_BURST_PACKETS = 4;

/** What a programme consists of, from one place in the file on. */
export interface ProgramMap {
  byte: number;
  program: number;
  /** All the programmes on air then. */
  listed: number[];
  /** In the table's order. Two streams of one `type` have the same codec. */
  streams: { pid: number; type: string }[];
}

/** Follows the tables in what libav reads, so that a scan still reads the file once. */
export class ProgramTables {
  /** Each one that differs from the last of its programme, in file order. */
  readonly maps: ProgramMap[] = [];
  /** Those that carry anything. A table may announce a stream that is never sent. */
  readonly livePids = new Set<number>();
  readonly #strideBytes: number;
  #parsedBytes = 0;
  #leftover = Buffer.alloc(0);
  #patByte = 0;
  #pmtPids = new Map<number, number>();
  readonly #sections = new Map<number, { byte: number; data: Buffer }>();
  readonly #latest = new Map<number, string>();

  constructor(bytes: SourceBytes) {
    this.#strideBytes = findStride(bytes.read(0, 64 * 1024));
  }

  /** Takes any read of the file. Only what goes on from the part already seen is parsed. */
  observe(offset: number, data: Buffer): void {
    if (offset <= this.#parsedBytes && this.#parsedBytes < offset + data.length) {
      this.#parse(data.subarray(this.#parsedBytes - offset));
    }
  }

  #parse(fresh: Buffer): void {
    const strideBytes = this.#strideBytes;
    const data = Buffer.concat([this.#leftover, fresh]);
    const dataByte = this.#parsedBytes - this.#leftover.length;
    let at = 0;
    while (at + strideBytes < data.length) {
      if (data[at] === SYNC_BYTE && data[at + strideBytes] === SYNC_BYTE) {
        this.#readPacket(data, at, dataByte + at);
        at += strideBytes;
      } else {
        at++;
      }
    }
    this.#leftover = Buffer.from(data.subarray(at));
    this.#parsedBytes += fresh.length;
  }

  #readPacket(data: Buffer, at: number, byte: number): void {
    const pid = pidAt(data, at);
    const isStart = startsUnit(data, at);
    if (isStart) {
      this.livePids.add(pid);
    }
    const open = this.#sections.get(pid);
    const isTable = isStart && (pid === PAT_PID || [...this.#pmtPids.values()].includes(pid));
    if (!open && !isTable) {
      return;
    }
    const payload = payloadOf(data.subarray(at, at + PACKET_BYTES));
    const pointer = 1 + (payload[0] ?? 0);
    if (open) {
      this.#collect(
        pid,
        open.byte,
        Buffer.concat([open.data, isStart ? payload.subarray(1, pointer) : payload]),
      );
    }
    if (isTable) {
      this.#collect(pid, byte, payload.subarray(pointer));
    }
  }

  #collect(pid: number, byte: number, data: Buffer): void {
    this.#sections.delete(pid);
    let rest = data;
    while (rest.length > 0 && rest[0] !== 0xff) {
      const length = rest.length < 3 ? Infinity : 3 + (rest.readUInt16BE(1) & 0xfff);
      if (length > rest.length) {
        this.#sections.set(pid, { byte, data: rest });
        return;
      }
      this.#readSection(pid, byte, rest.subarray(0, length));
      rest = rest.subarray(length);
    }
  }

  #readSection(pid: number, byte: number, section: Buffer): void {
    const isCurrent = ((section[5] ?? 0) & 1) === 1;
    if (section.length < SECTION_HEADER_BYTES + CRC_BYTES || !isCurrent || crc32(section) !== 0) {
      return;
    }
    const body = section.subarray(SECTION_HEADER_BYTES, -CRC_BYTES);
    if (pid === PAT_PID && section[0] === PAT_TABLE) {
      this.#readPat(byte, body);
    } else if (section[0] === PMT_TABLE && body.length >= 4) {
      this.#readPmt(byte, section.readUInt16BE(3), body);
    }
  }

  #readPat(byte: number, body: Buffer): void {
    this.#patByte = byte;
    this.#pmtPids = new Map();
    for (let at = 0; at + 4 <= body.length; at += 4) {
      this.#pmtPids.set(body.readUInt16BE(at), body.readUInt16BE(at + 2) & 0x1fff);
    }
    // Number 0 points to the network's table.
    this.#pmtPids.delete(0);
    for (const program of this.#latest.keys()) {
      if (!this.#pmtPids.has(program)) {
        this.#latest.delete(program);
      }
    }
  }

  #readPmt(pmtByte: number, program: number, body: Buffer): void {
    const streams: ProgramMap['streams'] = [];
    for (let at = 4 + (body.readUInt16BE(2) & 0xfff); at + 5 <= body.length; ) {
      const end = at + 5 + (body.readUInt16BE(at + 3) & 0xfff);
      const codecTags = body[at] === 6 ? codecDescriptors(body.subarray(at + 5, end)) : [];
      streams.push({ pid: body.readUInt16BE(at + 1) & 0x1fff, type: [body[at], ...codecTags].join() });
      at = end;
    }
    const content = JSON.stringify(streams);
    if (
      this.#pmtPids.has(program) &&
      content !== this.#latest.get(program) &&
      this.maps.length < MAX_VERSIONS
    ) {
      this.#latest.set(program, content);
      const followsPat = pmtByte - this.#patByte <= TABLE_BURST_PACKETS * this.#strideBytes;
      const byte = followsPat ? this.#patByte : pmtByte;
      this.maps.push({ byte, program, listed: [...this.#pmtPids.keys()], streams });
    }
  }
}

/** The maps of the programme that has a PID and, once that goes off air, of the one that takes its place. */
export function followProgram(maps: readonly ProgramMap[], pid: number): ProgramMap[] {
  const followed: ProgramMap[] = [];
  const first = maps.find(({ streams }) => streams.some((stream) => stream.pid === pid));
  for (const map of first ? maps.slice(maps.indexOf(first)) : []) {
    const current = followed.at(-1);
    const isOurs = !current || map.program === current.program || !map.listed.includes(current.program);
    if (isOurs) {
      followed.push(map);
    }
  }
  return followed;
}

function codecDescriptors(descriptors: Buffer): number[] {
  const tags: number[] = [];
  for (let at = 0; at + 2 <= descriptors.length; at += 2 + (descriptors[at + 1] ?? 0)) {
    tags.push(descriptors[at] ?? 0);
  }
  return CODEC_DESCRIPTORS.filter((tag) => tags.includes(tag));
}

/** CRC-32/MPEG-2, which is 0 over a sound section and its checksum. */
function crc32(data: Buffer): number {
  let crc = -1;
  for (const byte of data) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) {
      crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
    }
  }
  return crc;
}
