import { lstatSync, readdirSync, type Stats } from "node:fs";
import type { Mounts } from "./mounts.js";
import { APP_ID, BLOCK_DIR, EXECUTOR_ID, type FileKind, SUB_DIR, WORKER_DIR, WORKER_EXECUTOR_DIR } from "./names.js";
import { type Problems, vanished } from "./problems.js";
import type { Root } from "./roots.js";

export type Executor = { readonly appId: string; readonly executorId: string };

/** A `blockmgr-*` directory. Each executor and each driver makes one in every root. */
export type BlockDir = {
  readonly root: Root;
  readonly path: string;
  readonly name: string;
  readonly uid: number;
  /** It was made at this time or, unless `bornExactly`, earlier. */
  readonly bornAt: number;
  readonly bornExactly: boolean;
  /** When it last gained a sub-directory. */
  readonly grownAt: number;
  /** Where the path names the owner. */
  readonly executor?: Executor;
};

export type SubDir = { readonly dir: BlockDir; readonly path: string };
export type BlockFile = { readonly sub: SubDir; readonly name: string; readonly kind: FileKind; stats?: Stats };

/** Files that live or go together: a map output, what is left of one, or a single file. */
export type Block = readonly BlockFile[];

/** The file that shows whether the block is used, if that is there. */
export function mainFileOf(block: Block): BlockFile | undefined {
  return block.find(({ kind }) => kind === "data") ?? block[0];
}

export function pathOf({ sub, name }: BlockFile): string {
  return `${sub.path}/${name}`;
}

/**
 * Reads the directories under the roots, by path. A job that swaps one for a link can mislead these reads, so
 * nothing changes on their word alone: `Disk` looks again.
 */
export class Tree {
  /** How often a listing failed, and so may have hidden part of a map output. */
  failures = 0;

  constructor(
    private readonly mounts: Mounts,
    private readonly problems: Problems,
  ) {}

  blockDirs(roots: readonly Root[]): BlockDir[] {
    const found = new Map<string, BlockDir>();
    const collect = (root: Root, parent: string, names: readonly string[], executor?: Executor) => {
      for (const name of names.filter((name) => BLOCK_DIR.test(name))) {
        const path = `${parent}/${name}`;
        const stats = this.stat(path);
        if (stats?.isDirectory()) found.set(path, { root, path, name, executor, ...originOf(stats) });
      }
    };
    for (const root of roots) {
      const names = this.directories(root.path);
      collect(root, root.path, names);
      for (const outer of names.filter((name) => APP_ID.test(name) || WORKER_DIR.test(name))) {
        const named = APP_ID.test(outer);
        // A worker's directory cannot be told from the private one that every Spark JVM makes.
        for (const inner of this.directories(`${root.path}/${outer}`, { mayBePrivate: !named })) {
          if (!(named ? EXECUTOR_ID : WORKER_EXECUTOR_DIR).test(inner)) continue;
          const parent = `${root.path}/${outer}/${inner}`;
          collect(root, parent, this.directories(parent), named ? { appId: outer, executorId: inner } : undefined);
        }
      }
    }
    return [...found.values()];
  }

  subDirs(dir: BlockDir): SubDir[] {
    const names = this.directories(dir.path).filter((name) => SUB_DIR.test(name));
    return names.map((name) => ({ dir, path: `${dir.path}/${name}` }));
  }

  names(path: string): string[] {
    try {
      return readdirSync(path);
    } catch (error) {
      return this.failed(path, error);
    }
  }

  cachedStat(file: BlockFile): Stats | undefined {
    file.stats ??= this.stat(pathOf(file));
    return file.stats;
  }

  private stat(path: string): Stats | undefined {
    try {
      return lstatSync(path);
    } catch (error) {
      this.problems.note(`cannot read ${path}`, error);
      return undefined;
    }
  }

  /** Neither links nor mount points. */
  directories(path: string, { mayBePrivate = false } = {}): string[] {
    try {
      const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
      return entries.map(({ name }) => name).filter((name) => !this.mounts.has(`${path}/${name}`));
    } catch (error) {
      return mayBePrivate ? [] : this.failed(path, error);
    }
  }

  private failed(path: string, error: unknown): never[] {
    if (!vanished(error)) this.failures++;
    this.problems.note(`cannot list ${path}`, error);
    return [];
  }
}

/** Where a file system or kernel keeps no birth time, Node gives 0 or the ctime. */
function originOf({ uid, birthtimeMs, ctimeMs, mtimeMs }: Stats) {
  const bornExactly = birthtimeMs > 0 && birthtimeMs !== ctimeMs;
  return { uid, bornAt: bornExactly ? birthtimeMs : ctimeMs, bornExactly, grownAt: mtimeMs };
}
