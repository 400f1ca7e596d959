import type { BlockFile, SubDir } from "./block-dirs.js";
import { type FileKind, type OutputName, SUFFIXES } from "./file-names.js";

const KINDS = SUFFIXES.map((suffix): FileKind => (suffix === "index" || suffix === "data" ? suffix : "checksum"));
const NO_ROW = -1;
const INITIAL_ROWS = 2 ** 16;

/** Groups map outputs' files by shuffle and map id. As objects, a million of them would not fit the cleaner's memory. */
export class OutputTable {
  /** How many files were added. Those beyond the capacity are counted but not stored. */
  size = 0;
  private subDirs: SubDir[] = [];
  private shuffleIds = new Uint32Array();
  private mapIds = new Float64Array();
  private subDirIndexes = new Uint32Array();
  private suffixes = new Uint8Array();

  constructor(readonly capacity: number) {}

  clear(): void {
    this.size = 0;
    this.subDirs = [];
  }

  add(subDir: SubDir, { shuffleId, mapId, suffix }: OutputName): void {
    const row = this.size++;
    if (row >= this.capacity) return;
    if (row === this.mapIds.length) this.grow();
    if (this.subDirs.at(-1) !== subDir) this.subDirs.push(subDir);
    this.shuffleIds[row] = shuffleId;
    this.mapIds[row] = mapId;
    this.subDirIndexes[row] = this.subDirs.length - 1;
    this.suffixes[row] = suffix;
  }

  /** The files that share both ids, roughly in the order of their directories. */
  *groups(): Generator<BlockFile[]> {
    const { next, follows } = this.linkRowsWithSameIds();
    for (let first = 0; first < this.size; first++) {
      if (follows[first]) continue;
      const stem = `shuffle_${this.shuffleIds[first]}_${this.mapIds[first]}_0.`;
      const files: BlockFile[] = [];
      for (let row = first; row !== NO_ROW; row = next[row] ?? NO_ROW) {
        const suffix = this.suffixes[row] ?? 0;
        const subDir = this.subDirs[this.subDirIndexes[row] ?? 0];
        const kind = KINDS[suffix];
        if (subDir && kind) files.push({ subDir, kind, name: stem + SUFFIXES[suffix] });
      }
      yield files;
    }
  }

  /** Grows at most twice, because each step leaves the old columns for the garbage collector. */
  private grow(): void {
    const rows = this.mapIds.length === 0 ? Math.min(INITIAL_ROWS, this.capacity) : this.capacity;
    this.shuffleIds = copyInto(new Uint32Array(rows), this.shuffleIds);
    this.mapIds = copyInto(new Float64Array(rows), this.mapIds);
    this.subDirIndexes = copyInto(new Uint32Array(rows), this.subDirIndexes);
    this.suffixes = copyInto(new Uint8Array(rows), this.suffixes);
  }

  /** Chains each row to the next one with the same ids, through a hash table with linear probing. */
  private linkRowsWithSameIds(): { next: Int32Array; follows: Uint8Array } {
    const { shuffleIds, mapIds, size } = this;
    const slots = new Int32Array(Math.ceil(size * 1.25) + 1).fill(NO_ROW);
    const next = new Int32Array(size);
    const follows = new Uint8Array(size);
    for (let row = size - 1; row >= 0; row--) {
      let slot = hashOutputIds(shuffleIds[row] ?? 0, mapIds[row] ?? 0) % slots.length;
      let later = slots[slot] ?? NO_ROW;
      while (later !== NO_ROW && (shuffleIds[later] !== shuffleIds[row] || mapIds[later] !== mapIds[row])) {
        slot = (slot + 1) % slots.length;
        later = slots[slot] ?? NO_ROW;
      }
      slots[slot] = row;
      next[row] = later;
      if (later !== NO_ROW) follows[later] = 1;
    }
    return { next, follows };
  }
}

function copyInto<Column extends { set(values: Column): void }>(column: Column, values: Column): Column {
  column.set(values);
  return column;
}

export function hashOutputIds(shuffleId: number, mapId: number): number {
  const mixed = Math.imul(Math.imul(shuffleId, 0x9e3779b1) ^ mapId ^ (mapId / 2 ** 32), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 2;
}
