import { OperationError } from "../common/errors.js";

/** The state cannot be written at all, so trying again would not help. */
export class UnwritableStateError extends OperationError {}

export type WriterLock = {
  /** Whether the lock is still ours. Ask before every write: if that cannot be told, the answer is false. */
  confirm(): Promise<boolean>;
  /** Never fails, and may be called again. */
  release(): Promise<void>;
};

export type LockAttempt<Lock = WriterLock> =
  { readonly held: true; readonly lock: Lock } | { readonly held: false; readonly holder: string };

/** Stores one document and has one lock. It is a directory, or a path in ZooKeeper. */
export type StorageBackend<Lock extends WriterLock> = {
  readonly location: string;
  /** Where the document itself is, for somebody who must repair it. */
  readonly documentName: string;
  load(): Promise<LoadedDocument<Lock>>;
  lock(): Promise<LockAttempt<Lock>>;
  close(): Promise<void>;
};

type LoadedDocument<Lock> = {
  /** Absent until the first write. */
  readonly text?: string;
  /** Compare-and-set. Returns false and writes nothing if the text has changed since, or `writer` has lost its lock. */
  replace(text: string, writer?: Lock): Promise<boolean>;
};
