import {
  AV_HWDEVICE_TYPE_VAAPI,
  AV_PIX_FMT_NV12,
  AV_PIX_FMT_VAAPI,
  FF_ENCODER_H264_NVENC,
  FF_ENCODER_H264_QSV,
  FF_ENCODER_H264_VAAPI,
  FF_ENCODER_H264_VIDEOTOOLBOX,
} from 'node-av/constants';
import {
  Codec,
  type CodecContext,
  type Frame,
  HardwareDeviceContext,
  HardwareFramesContext,
} from 'node-av/lib';
import { isProblem, Problem } from '../../../problem.js';
import type { HardwareEncoder } from '../../encoding-profile.js';
import type { Size } from '../../source-info.js';
import { FrameFilter } from '../libav/filter.js';
import { check, newFrame } from '../libav/libav.js';

/** Not all of them have a mode of constant quality under a cap, so they aim at this share of the cap. */
const AIMED_SHARE = 0.7;
/** Longer than any segment, so that only its first frame is a keyframe. */
const GOP_FRAMES = 3000;
const VAAPI_SURFACES = 20;

const CODECS = {
  vaapi: FF_ENCODER_H264_VAAPI,
  nvenc: FF_ENCODER_H264_NVENC,
  qsv: FF_ENCODER_H264_QSV,
  videotoolbox: FF_ENCODER_H264_VIDEOTOOLBOX,
} satisfies Record<HardwareEncoder, string>;

let vaapiDevice: HardwareDeviceContext | undefined;

/** The way of frames into a hardware encoder. Decoding and scaling stay on the CPU. */
export class HardwareInput {
  readonly codec: Codec | null;
  readonly #toNv12 = new FrameFilter(() => ['format=nv12']);
  /** VAAPI alone takes no frames from main memory. */
  readonly #surfaces: HardwareFramesContext | undefined;

  constructor(encoder: HardwareEncoder, size: Size) {
    this.codec = Codec.findEncoderByName(CODECS[encoder]);
    this.#surfaces = encoder === 'vaapi' && this.codec ? vaapiSurfaces(size) : undefined;
  }

  static optionsFor(maxBitsPerSecond: number): Record<string, number> {
    return { b: Math.round(AIMED_SHARE * maxBitsPerSecond), g: GOP_FRAMES };
  }

  configure(context: CodecContext): void {
    context.pixelFormat = this.#surfaces ? AV_PIX_FMT_VAAPI : AV_PIX_FMT_NV12;
    if (this.#surfaces) {
      context.hwFramesCtx = this.#surfaces;
    }
  }

  /** The frame stays the caller's, and so are those returned. */
  convert(frame: Frame): Frame[] {
    return this.#toNv12.push(frame).map((nv12) => (this.#surfaces ? uploaded(nv12, this.#surfaces) : nv12));
  }

  close(): void {
    this.#toNv12.close();
    this.#surfaces?.free();
  }
}

/** What fails on the device, such as for want of a free session, is no fault of the file. */
export function onDevice<Result>(work: () => Result, cleanUp?: () => void): Result {
  try {
    return work();
  } catch (error) {
    cleanUp?.();
    throw isProblem(error, 'damaged') ? new Problem('busy', error.message) : error;
  }
}

function vaapiSurfaces({ width, height }: Size): HardwareFramesContext {
  if (!vaapiDevice) {
    const device = new HardwareDeviceContext();
    check(device.create(AV_HWDEVICE_TYPE_VAAPI), 'open a VAAPI device');
    vaapiDevice = device;
  }
  const surfaces = new HardwareFramesContext();
  surfaces.alloc(vaapiDevice);
  Object.assign(surfaces, {
    format: AV_PIX_FMT_VAAPI,
    swFormat: AV_PIX_FMT_NV12,
    width,
    height,
    initialPoolSize: VAAPI_SURFACES,
  });
  check(surfaces.init(), 'make VAAPI surfaces');
  return surfaces;
}

/** Frees the frame. */
function uploaded(nv12: Frame, surfaces: HardwareFramesContext): Frame {
  const surface = newFrame();
  try {
    check(surfaces.getBuffer(surface), 'get a VAAPI surface');
    check(surfaces.transferDataSync(surface, nv12), 'send a frame to the device');
    surface.pts = nv12.pts;
    return surface;
  } catch (error) {
    surface.free();
    throw error;
  } finally {
    nv12.free();
  }
}
