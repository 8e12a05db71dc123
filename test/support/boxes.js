/** The times at which `tfdt` says a segment begins, and its samples' durations say it ends. */
export function decodeSpan(body, timescale) {
  const start = Number(body.readBigUInt64BE(body.indexOf('tfdt') + 8));
  let length = 0;
  for (let offset = 0; offset < body.length; offset += body.readUInt32BE(offset)) {
    if (body.toString('latin1', offset + 4, offset + 8) === 'moof') {
      const run = body.indexOf('trun', offset) + 4;
      for (let sample = 0; sample < body.readUInt32BE(run + 4); sample++) {
        length += body.readUInt32BE(run + 12 + 16 * sample);
      }
    }
  }
  return { start: start / timescale, end: (start + length) / timescale };
}
