import { type FileKind, type OutputName, SUFFIXES } from "./names.js";
import type { BlockFile, SubDir } from "./tree.js";

const KINDS = SUFFIXES.map((suffix): FileKind => (suffix === "index" || suffix === "data" ? suffix : "checksum"));
const NONE = -1;
const FIRST_ROWS = 2 ** 16;

/** Groups map outputs' files by shuffle and map id. As objects, a million of them would not fit the cleaner's memory. */
export class OutputTable {
  /** How many files were offered. Those beyond the capacity are not kept. */
  size = 0;
  private subDirs: SubDir[] = [];
  private shuffleIds = new Uint32Array();
  private mapIds = new Float64Array();
  private places = new Uint32Array();
  private suffixes = new Uint8Array();

  constructor(readonly capacity: number) {}

  clear(): void {
    this.size = 0;
    this.subDirs = [];
  }

  add(sub: SubDir, { shuffleId, mapId, suffix }: OutputName): void {
    const row = this.size++;
    if (row >= this.capacity) return;
    if (row === this.mapIds.length) this.grow();
    if (this.subDirs.at(-1) !== sub) this.subDirs.push(sub);
    this.shuffleIds[row] = shuffleId;
    this.mapIds[row] = mapId;
    this.places[row] = this.subDirs.length - 1;
    this.suffixes[row] = suffix;
  }

  /** The files that share both ids, roughly in the order of their directories. */
  *groups(): Generator<BlockFile[]> {
    const { next, follows } = this.link();
    for (let first = 0; first < this.size; first++) {
      if (follows[first]) continue;
      const stem = `shuffle_${this.shuffleIds[first]}_${this.mapIds[first]}_0.`;
      const files: BlockFile[] = [];
      for (let row = first; row !== NONE; row = next[row] ?? NONE) {
        const suffix = this.suffixes[row] ?? 0;
        const sub = this.subDirs[this.places[row] ?? 0];
        const kind = KINDS[suffix];
        if (sub && kind) files.push({ sub, kind, name: stem + SUFFIXES[suffix] });
      }
      yield files;
    }
  }

  /** In two steps, since each leaves the old columns for the collector. */
  private grow(): void {
    const rows = this.mapIds.length === 0 ? Math.min(FIRST_ROWS, this.capacity) : this.capacity;
    this.shuffleIds = filled(new Uint32Array(rows), this.shuffleIds);
    this.mapIds = filled(new Float64Array(rows), this.mapIds);
    this.places = filled(new Uint32Array(rows), this.places);
    this.suffixes = filled(new Uint8Array(rows), this.suffixes);
  }

  /** Chains each row to the next one with the same ids, through a hash table with linear probing. */
  private link(): { next: Int32Array; follows: Uint8Array } {
    const { shuffleIds, mapIds, size } = this;
    const slots = new Int32Array(Math.ceil(size * 1.25) + 1).fill(NONE);
    const next = new Int32Array(size);
    const follows = new Uint8Array(size);
    for (let row = size - 1; row >= 0; row--) {
      let slot = hashOf(shuffleIds[row] ?? 0, mapIds[row] ?? 0) % slots.length;
      let later = slots[slot] ?? NONE;
      while (later !== NONE && (shuffleIds[later] !== shuffleIds[row] || mapIds[later] !== mapIds[row])) {
        slot = (slot + 1) % slots.length;
        later = slots[slot] ?? NONE;
      }
      slots[slot] = row;
      next[row] = later;
      if (later !== NONE) follows[later] = 1;
    }
    return { next, follows };
  }
}

function filled<Column extends { set(values: Column): void }>(column: Column, values: Column): Column {
  column.set(values);
  return column;
}

export function hashOf(shuffleId: number, mapId: number): number {
  const mixed = Math.imul(Math.imul(shuffleId, 0x9e3779b1) ^ mapId ^ (mapId / 2 ** 32), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 2;
}
