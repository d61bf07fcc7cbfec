import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../repo.js';

/** Stages make these folders, and the user then saves files there too. */
const FOLDERS = ['home', 'home/.local/bin', 'home/.config/app', 'prefix'];
/** Stages make this file, and the user then adds lines to it. */
const SETTINGS = 'home/.settings';
/** Stages make this file once, and never write it again. */
const KEY = 'home/.config/app/key';
/** Stages remove these, if only for a moment. */
const REMOVED_BY_STAGES = /^(passed|socket|home\/\.local\/bin\/tool)$/;
const PAUSE_MS = 150;
const MOST_FILES = 40;

/** Someone who works on the machine while a run goes on, and who notices a file that is lost, moved or altered. */
export class User {
  faults = new Set();
  /** The text that each file has to have. */
  #texts = new Map();
  #settings = [];
  #seen = new Set();
  #edits = 0;

  /** `hasPrefix`: the user keeps a file in the install prefix already. */
  constructor({ WORLD }, hasPrefix) {
    this.dir = WORLD;
    for (const path of ['home/mine', ...(hasPrefix ? ['prefix/mine'] : [])]) this.#save(path);
  }

  #read(path) {
    return existsSync(join(this.dir, path)) ? readFileSync(join(this.dir, path), 'utf8') : undefined;
  }

  #save(path) {
    this.#texts.set(path, `edit ${this.#edits++}\n`);
    writeFiles(this.dir, { [path]: this.#texts.get(path) });
  }

  look() {
    for (const [path, text] of this.#texts)
      if (this.#read(path) !== text) this.faults.add(`${path} is altered`);
    const settings = this.#read(SETTINGS) ?? '';
    if (!this.#settings.every((line) => settings.includes(line)))
      this.faults.add(`${SETTINGS} has lost a line`);
    const paths = new Set(readdirSync(this.dir, { recursive: true }));
    for (const path of this.#seen) if (!paths.has(path)) this.faults.add(`${path} is gone`);
    this.#seen = new Set([...paths].filter((path) => !REMOVED_BY_STAGES.test(path)));
    if (this.#read(KEY)) this.#texts.set(KEY, this.#texts.get(KEY) ?? this.#read(KEY));
  }

  #work() {
    this.look();
    const folders = FOLDERS.filter((folder) => this.#seen.has(folder));
    this.#save(`${folders[this.#edits % folders.length]}/mine-${this.#edits % MOST_FILES}`);
    if (!this.#seen.has(SETTINGS)) return;
    this.#settings.push(`alias ${this.#edits}\n`);
    appendFileSync(join(this.dir, SETTINGS), this.#settings.at(-1));
  }

  async workDuring(promise) {
    const timer = setInterval(() => this.#work(), PAUSE_MS);
    try {
      return await promise;
    } finally {
      clearInterval(timer);
      this.look();
    }
  }
}
