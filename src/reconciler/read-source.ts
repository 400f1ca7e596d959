/** Which descriptors a pass works from: the source's, or the last good ones. */

import type { Clock } from "../common/clock.js";
import { OperationError, UsageError } from "../common/errors.js";
import { formatDiagnostic } from "../descriptor/diagnostics.js";
import type { DescriptorSource } from "../descriptor/source.js";
import type { Revision } from "../descriptor/types.js";
import type { GoodRevision } from "../fleet/model/state.js";
import { isInTheFuture } from "../fleet/safety/clock-skew.js";

/** `id` records which source owns an app. It stays the same across working directories and git refs. */
export type IdentifiedSource = DescriptorSource & { readonly id: string };

/** One attempt to read a source. If it has neither a revision nor an error, the stored revision is used. */
export type SourceReading = {
  readonly source: string;
  readonly at: number;
  readonly revision?: Omit<Revision, "inventory"> & Partial<Revision>;
  readonly error?: UsageError | OperationError;
};

const MAX_DIAGNOSTICS = 10;

export async function readSource(source: IdentifiedSource, clock: Clock, signal?: AbortSignal): Promise<SourceReading> {
  const attempt = { source: source.id, at: clock.now() };
  try {
    const revision = await source.read(signal);
    return { ...attempt, revision, error: validationErrorOf(revision, source.name) };
  } catch (error) {
    // An interruption is not a problem with the source, so it is not reported as one.
    signal?.throwIfAborted();
    if (error instanceof UsageError || error instanceof OperationError) return { ...attempt, error };
    throw error;
  }
}

function validationErrorOf({ id, diagnostics, descriptors }: Revision, name: string): UsageError | undefined {
  const errors = diagnostics.filter(({ severity }) => severity === "error");
  if (errors.length > 0) {
    const shown = errors.slice(0, MAX_DIAGNOSTICS).map(formatDiagnostic);
    const more = errors.length > shown.length ? [`and ${errors.length - shown.length} more; "check" lists them`] : [];
    return new UsageError([`revision ${id.slice(0, 12)} of ${name} fails "check":`, ...shown, ...more].join("\n"));
  }
  if (descriptors.length > 0) return undefined;
  return new UsageError(`${name} holds no descriptors; put Marathon app definitions there as .json files`);
}

/** Throws the reading's error if there is nothing to fall back on. */
export function effectiveRevision(reading: SourceReading, stored: GoodRevision | undefined, now: number): GoodRevision {
  const { source, at, revision, error } = reading;
  const last = stored?.source === source ? stored : undefined;
  if (revision && !error) {
    // The same commit gives other descriptors if the patterns have changed.
    if (last?.id === revision.id) return { ...last, descriptors: [...revision.descriptors] };
    // Another writer has applied a later fetch than ours, and going back to ours would restart everything twice.
    if (last && last.readAt > at && !isInTheFuture(last.readAt, now)) return last;
    return { source, id: revision.id, readAt: at, descriptors: [...revision.descriptors] };
  }
  if (last) return last;
  throw error ?? new OperationError(`the state no longer holds descriptors from ${source}; try again`);
}
