import { once } from 'node:events';
import { createServer } from 'node:net';

/** A database with a set of tables for each world, which also serves the latest release of a library. */
export async function startService() {
  const worlds = new Map();
  const service = { release: 'good', reset: (world) => worlds.delete(world) };
  const answer = (world, order, table) => {
    const tables = worlds.get(world) ?? new Set();
    worlds.set(world, tables);
    if (order === 'reset') tables.clear();
    if (order === 'add') tables.add(table);
    if (order === 'drop') tables.delete(table);
    if (order === 'has') return tables.has(table) ? 'yes\n' : 'no\n';
    return order === 'latest' ? `${service.release}\n` : '';
  };
  const server = createServer((socket) => {
    // A run may be killed in the middle of a request.
    socket.on('error', () => {});
    socket.once('data', (line) => socket.end(answer(...line.toString().trim().split(' '))));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(service, { port: server.address().port, close: () => server.close() });
}
