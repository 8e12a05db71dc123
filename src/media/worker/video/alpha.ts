import {
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
  AVALPHA_MODE_PREMULTIPLIED,
  FF_DECODER_LIBVPX_VP8,
  FF_DECODER_LIBVPX_VP9,
  type FFVideoDecoder,
} from 'node-av/constants';
import { avGetCodecName, Codec, type Frame, type Packet, type Stream } from 'node-av/lib';
import type { VideoTrack } from '../../source-info.js';
import { isRgb, pixelFormatOf } from './appearance.js';

/** Transparency, which H.264 and JPEG lack. It is laid over black. */

/** WebM keeps alpha in a second bitstream beside each frame. libav's own decoders ignore that. */
const WEBM_ALPHA_DECODERS = new Map<string, FFVideoDecoder>([
  ['vp8', FF_DECODER_LIBVPX_VP8],
  ['vp9', FF_DECODER_LIBVPX_VP9],
]);
const ALPHA_BLOCK_ADDITION_ID = 1n;

export function hasStraightAlpha(frame: Frame): boolean {
  const hasAlpha = /^(yuva|ya\d|gbrap|rgba|bgra|argb|abgr|ayuv|vuya|uyva)/.test(pixelFormatOf(frame));
  // A premultiplied frame is over black already.
  return hasAlpha && frame.alphaMode !== AVALPHA_MODE_PREMULTIPLIED;
}

export function carriesWebmAlpha({ codecpar }: Stream, packet: Packet): boolean {
  const codec = avGetCodecName(codecpar.codecId) ?? '';
  const addition = WEBM_ALPHA_DECODERS.has(codec) && packet.getSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL);
  return addition ? addition.length > 8 && addition.readBigUInt64BE() === ALPHA_BLOCK_ADDITION_ID : false;
}

/** Undefined where the usual decoder will do. */
export function alphaDecoderFor({ codec, hasAlpha }: VideoTrack): Codec | undefined {
  const name = hasAlpha && WEBM_ALPHA_DECODERS.get(codec);
  return name ? (Codec.findDecoderByName(name) ?? undefined) : undefined;
}

/** Filters that go before scaling, which would smear hidden colours into the edges. */
export function overBlack(frame: Frame, { hasAlpha, hdr }: VideoTrack): string[] {
  if (!hasAlpha || !(hasStraightAlpha(frame) || pixelFormatOf(frame) === 'pal8')) {
    return [];
  }
  return [`format=${isRgb(frame) ? 'gbrap' : 'yuva444p'}${hdr ? '10le' : ''}`, 'premultiply=inplace=1'];
}
