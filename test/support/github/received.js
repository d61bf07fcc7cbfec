import { execFileSync } from 'node:child_process';
import { gunzipSync } from 'node:zlib';
import { unzipSync } from 'fflate';

const BLOCK = 512;

function untar(bytes) {
  const files = [];
  for (let at = 0; bytes[at];) {
    const size = parseInt(bytes.toString('latin1', at + 124, at + 136), 8);
    const name = bytes.toString('latin1', at, at + 100).replace(/\0.*/s, '');
    files.push([name, bytes.subarray(at + BLOCK, at + BLOCK + size)]);
    at += BLOCK * (1 + Math.ceil(size / BLOCK));
  }
  return files;
}

function membersOf(bytes) {
  const magic = bytes.toString('hex', 0, 4);
  if (magic === '504b0304') return Object.entries(unzipSync(bytes));
  if (magic.startsWith('1f8b')) return [['gunzipped', gunzipSync(bytes)]];
  if (magic === '28b52ffd')
    return [['unpacked', execFileSync('zstd', ['-dc'], { input: bytes, maxBuffer: 1e9 })]];
  return bytes.toString('latin1', 257, 262) === 'ustar' ? untar(bytes) : [];
}

const unpacked = (name, bytes) => [
  { name, text: bytes.toString('latin1') },
  ...membersOf(bytes).flatMap(([member, content]) => unpacked(`${name} > ${member}`, Buffer.from(content))),
];

/** All that the stand-in was sent, as { name, text }: each request, and each file of its artifacts and caches, at any depth. */
export function everythingSent({ received, artifacts, caches }) {
  return [
    ...received.flatMap(({ url, headers, body }) => [
      { name: url, text: url + JSON.stringify(headers) },
      // An upload comes in blocks, which are unpacked below once they are joined.
      ...(url.startsWith('/blobs/') ? [{ name: url, text: body.toString('latin1') }] : unpacked(url, body)),
    ]),
    ...[...artifacts, ...caches].flatMap(({ name, key, zip }) => (zip ? unpacked(name ?? key, zip) : [])),
  ];
}
