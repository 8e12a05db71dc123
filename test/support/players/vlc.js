import { spawn } from 'node:child_process';
import { boardNumbers } from '../judge.js';
import { AS_NOBODY, scratch } from '../weir.js';

/** The number of each frame that VLC shows from `startSeconds` on, and the heights that it shows them in. */
export async function playInVlc(url, { startSeconds = 0 } = {}) {
  const command = [
    // VLC is not for root.
    ...[
      ...AS_NOBODY,
      'timeout',
      '--signal=KILL',
      '100',
      'vlc',
      '--intf=dummy',
      '--ignore-config',
      '--no-dbus',
    ],
    ...['--no-metadata-network-access', '--play-and-exit', '--no-osd', '--aout=adummy', '--avcodec-hw=none'],
    ...[
      '--rate=2',
      '--network-caching=10000',
      '--no-drop-late-frames',
      '--no-skip-frames',
      '--no-avcodec-hurry-up',
      `--start-time=${startSeconds}`,
    ],
    ...['--vout=yuv', '--yuv-yuv4mpeg2', '--yuv-chroma=I420', '--yuv-file=/dev/stdout', url],
  ];
  // It opens its output anew at each switch. That would empty a file, and fails for the socket that Node calls a pipe.
  const vlc = spawn('sh', ['-c', '"$@" | cat', 'sh', ...command], {
    env: { ...process.env, HOME: scratch() },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [numbers, heights] = [[], new Set()];
  for await (const picture of picturesOf(vlc.stdout)) {
    const number = numberOf(picture);
    heights.add(picture.height);
    // It draws a frame again if the next is long in coming.
    if (number !== numbers.at(-1)) {
      numbers.push(number);
    }
  }
  return { numbers, heights: [...heights] };
}

/** Reads YUV4MPEG2 streams that follow each other. */
async function* picturesOf(stream) {
  let [chunks, length, width, height] = [[], 0, 0, 0];
  for await (const chunk of stream) {
    chunks.push(chunk);
    length += chunk.length;
    const header = /^(?:YUV4MPEG2 W(\d+) H(\d+).*\n)?FRAME\n/.exec(
      Buffer.concat(chunks, Math.min(length, 100)).toString('latin1'),
    );
    if (header?.[1]) {
      [width, height] = [Number(header[1]), Number(header[2])];
    }
    const end = header ? header[0].length + 1.5 * width * height : Number.POSITIVE_INFINITY;
    if (length >= end) {
      const bytes = Buffer.concat(chunks);
      yield { width, height, luma: bytes.subarray(header[0].length) };
      [chunks, length] = [[bytes.subarray(end)], length - end];
    }
  }
}

function numberOf({ width, height, luma }) {
  const middle = (third, length) => Math.floor(((third + 0.5) * length) / 3);
  const cells = [...Array(9).keys()].map(
    (cell) => luma[width * middle(Math.floor(cell / 3), height) + middle(cell % 3, width)],
  );
  return boardNumbers(cells, 3)[0];
}
