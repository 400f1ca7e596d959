import { lstatSync, readdirSync, type Stats } from "node:fs";
import {
  APP_ID,
  BLOCK_DIR,
  EXECUTOR_ID,
  type FileKind,
  SUB_DIR,
  WORKER_DIR,
  WORKER_EXECUTOR_DIR,
} from "./file-names.js";
import type { Mounts } from "./mounts.js";
import type { Root } from "./roots.js";
import { isNotFound, type SweepErrors } from "./sweep-errors.js";

export type Executor = { readonly appId: string; readonly executorId: string };

/** A `blockmgr-*` directory. Each executor and each driver makes one in every root. */
export type BlockDir = {
  readonly root: Root;
  readonly path: string;
  readonly name: string;
  readonly uid: number;
  /** Without `hasExactCreationTime`, this is only an upper bound. */
  readonly createdAt: number;
  readonly hasExactCreationTime: boolean;
  /** When it last gained a sub-directory. */
  readonly modifiedAt: number;
  /** The executor that created it, if the path names that executor. */
  readonly executor?: Executor;
};

export type SubDir = { readonly dir: BlockDir; readonly path: string };
export type BlockFile = { readonly subDir: SubDir; readonly name: string; readonly kind: FileKind; stats?: Stats };

/** Files that are kept or deleted together: a map output, what is left of one, or a standalone file. */
export type Block = readonly BlockFile[];

/** The file whose times show whether the block is in use. That is the data file, if there is one. */
export function findMainFile(block: Block): BlockFile | undefined {
  return block.find(({ kind }) => kind === "data") ?? block[0];
}

export function blockFilePath({ subDir, name }: BlockFile): string {
  return `${subDir.path}/${name}`;
}

/**
 * Reads the directories under the roots, by path. A job that swaps a directory for a link can mislead these reads, so
 * `SafeFileSystem` checks each path again before it changes anything.
 */
export class BlockDirReader {
  /** How often a listing failed, and so may have hidden part of a map output. */
  failures = 0;

  constructor(
    private readonly mounts: Mounts,
    private readonly errors: SweepErrors,
  ) {}

  findBlockDirs(roots: readonly Root[]): BlockDir[] {
    const found = new Map<string, BlockDir>();
    const collect = (root: Root, parent: string, names: readonly string[], executor?: Executor) => {
      for (const name of names.filter((name) => BLOCK_DIR.test(name))) {
        const path = `${parent}/${name}`;
        const stats = this.stat(path);
        if (stats?.isDirectory()) found.set(path, { root, path, name, executor, ...ownerAndTimes(stats) });
      }
    };
    for (const root of roots) {
      const names = this.listDirectories(root.path);
      collect(root, root.path, names);
      for (const outer of names.filter((name) => APP_ID.test(name) || WORKER_DIR.test(name))) {
        const namesExecutor = APP_ID.test(outer);
        // A worker's directory cannot be told from the private one that every Spark JVM makes.
        for (const inner of this.listDirectories(`${root.path}/${outer}`, { mayBePrivate: !namesExecutor })) {
          if (!(namesExecutor ? EXECUTOR_ID : WORKER_EXECUTOR_DIR).test(inner)) continue;
          const parent = `${root.path}/${outer}/${inner}`;
          collect(
            root,
            parent,
            this.listDirectories(parent),
            namesExecutor ? { appId: outer, executorId: inner } : undefined,
          );
        }
      }
    }
    return [...found.values()];
  }

  listSubDirs(dir: BlockDir): SubDir[] {
    const names = this.listDirectories(dir.path).filter((name) => SUB_DIR.test(name));
    return names.map((name) => ({ dir, path: `${dir.path}/${name}` }));
  }

  listNames(path: string): string[] {
    try {
      return readdirSync(path);
    } catch (error) {
      return this.recordListingFailure(path, error);
    }
  }

  cachedStat(file: BlockFile): Stats | undefined {
    file.stats ??= this.stat(blockFilePath(file));
    return file.stats;
  }

  private stat(path: string): Stats | undefined {
    try {
      return lstatSync(path);
    } catch (error) {
      this.errors.addUnlessNotFound(`cannot read ${path}`, error);
      return undefined;
    }
  }

  /** Leaves out links and mount points. */
  listDirectories(path: string, { mayBePrivate = false } = {}): string[] {
    try {
      const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
      return entries.map(({ name }) => name).filter((name) => !this.mounts.has(`${path}/${name}`));
    } catch (error) {
      return mayBePrivate ? [] : this.recordListingFailure(path, error);
    }
  }

  private recordListingFailure(path: string, error: unknown): never[] {
    if (!isNotFound(error)) this.failures++;
    this.errors.addUnlessNotFound(`cannot list ${path}`, error);
    return [];
  }
}

/** Where a file system or kernel keeps no birth time, Node gives 0 or the ctime. */
function ownerAndTimes({ uid, birthtimeMs, ctimeMs, mtimeMs }: Stats) {
  const hasExactCreationTime = birthtimeMs > 0 && birthtimeMs !== ctimeMs;
  return { uid, createdAt: hasExactCreationTime ? birthtimeMs : ctimeMs, hasExactCreationTime, modifiedAt: mtimeMs };
}
