import { createServer } from 'node:net';

const [port, sizeBytes, count] = process.argv.slice(2).map(Number);
const head = Buffer.from(`HTTP/1.1 200 OK\r\ncontent-length: ${sizeBytes}\r\n\r\n`);
const responses = Array.from({ length: count }, () => Buffer.concat([head, Buffer.alloc(sizeBytes, 1)]));
const waiting = [];
let sent = 0;

function answerAll() {
  for (const socket of waiting.splice(0)) {
    socket.write(responses[sent++ % count]);
  }
}

createServer({ noDelay: true }, (socket) => {
  socket.on('data', () => waiting.push(socket) === 1 && setImmediate(answerAll)).on('error', () => {});
}).listen(port, '127.0.0.1');
