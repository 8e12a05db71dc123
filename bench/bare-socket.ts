import { createServer, type Socket } from 'node:net';
import { at } from './present.js';

const [port, sizeBytes, count] = [Number(process.argv[2]), Number(process.argv[3]), Number(process.argv[4])];
const head = Buffer.from(`HTTP/1.1 200 OK\r\ncontent-length: ${sizeBytes}\r\n\r\n`);
const responses = Array.from({ length: count }, () => Buffer.concat([head, Buffer.alloc(sizeBytes, 1)]));
const waiting: Socket[] = [];
let sent = 0;

function answerAll(): void {
  for (const socket of waiting.splice(0)) {
    socket.write(at(responses, sent++ % count));
  }
}

createServer({ noDelay: true }, (socket) => {
  socket.on('data', () => waiting.push(socket) === 1 && setImmediate(answerAll)).on('error', () => {});
}).listen(port, '127.0.0.1');
