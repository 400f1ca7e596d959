import { OperationError } from "../common/errors.js";

/** The place cannot be written at all, as opposed to not just now. */
export class UnwritableStateError extends OperationError {}

export type WriterLock = {
  /** Whether the lock is still ours. Ask before every write: if that cannot be told, the answer is false. */
  confirm(): Promise<boolean>;
  /** Never fails, and may be called again. */
  release(): Promise<void>;
};

export type LockAttempt<Lock = WriterLock> =
  { readonly held: true; readonly lock: Lock } | { readonly held: false; readonly holder: string };

/** Keeps one text and one lock: a directory, or a path in ZooKeeper. */
export type StorageBackend<Lock extends WriterLock> = {
  readonly location: string;
  /** Where the text itself is, for somebody who must repair it. */
  readonly documentName: string;
  load(): Promise<LoadedDocument<Lock>>;
  lock(): Promise<LockAttempt<Lock>>;
  close(): Promise<void>;
};

export type LoadedDocument<Lock> = {
  /** Absent until the first write. */
  readonly text?: string;
  /** Compare and set: false, and nothing written, if the text has changed since or `writer` has lost its lock. */
  replace(text: string, writer?: Lock): Promise<boolean>;
};
