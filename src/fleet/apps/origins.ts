/** Records where each app was last declared, so that pruning can tell a deleted descriptor from a misplaced one. */

import type { FileInventory, UnreadFile } from "../../descriptor/types.js";
import type { PlanContext } from "../model/context.js";
import type { AppState, Origin } from "../model/state.js";

/** Removing this many apps at once is never suspicious, however few are left. */
const MAX_ORDINARY_REMOVALS = 3;

/** Records the origin of every declared app. The others keep their old one, so that a held prune stays held. */
export function recordOrigins(apps: Record<string, AppState>, context: PlanContext): Record<string, AppState> {
  const { inventory } = context;
  if (!inventory) return apps;
  const lineage = lineageOf(context);
  const { ref, patterns } = inventory;
  const updated = { ...apps };
  for (const { file, apps: declared } of inventory.read) {
    for (const { id, lists } of declared) {
      // A copy that exists already, such as one for another cluster, is no sign of a move later on. A file with the
      // same name and another extension is left out, since it may be meant to replace this one.
      const copies = inventory.unread
        .filter((other) => mentionsId(other, id) && !other.file.startsWith(file.replace(/json$/i, "")))
        .map((other) => other.file);
      if (apps[id]) updated[id] = { ...apps[id], origin: { file, ref, patterns, lineage, lists, copies } };
    }
  }
  return updated;
}

/** Why the app's descriptor may have been misplaced rather than deleted. */
export function whyRemovalLooksAccidental(
  id: string,
  inventory: FileInventory,
  context: PlanContext,
): string | undefined {
  const origin = context.state.apps[id]?.origin;
  const moved = inventory.unread.find((other) => mentionsId(other, id) && !origin?.copies.includes(other.file));
  if (moved) return `${moved.file} has its id, and is not read as a descriptor`;
  if (!origin) return undefined;
  if (origin.ref !== inventory.ref) {
    return `it was declared on ${origin.ref ?? "no branch"}, and this run reads ${inventory.ref ?? "no branch"}`;
  }
  if (origin.patterns !== inventory.patterns) {
    return `it was read with ${origin.patterns ?? "no patterns"}, and this run has ${inventory.patterns ?? "none"}`;
  }
  const reason = whyFileChangeLooksAccidental(id, origin, inventory);
  if (reason || origin.lineage === lineageOf(context)) return reason;
  return "most of the source's apps disappeared at once, as if these were other descriptors or only a part of them";
}

function whyFileChangeLooksAccidental(
  id: string,
  { file, lists }: Origin,
  { state, read, unread }: FileInventory,
): string | undefined {
  const sameFile = read.find((each) => each.file === file);
  if (sameFile) {
    if (sameFile.apps.length === 0) return `${file} is still there, and declares no app`;
    const lost = lists.find((list) => sameFile.absentLists.includes(list));
    if (lost) return `${file} has lost the key ${lost}`;
    const regrouped = sameFile.apps.find((app) => id.endsWith(app.id) || isIdWithoutGroup(id, app.id));
    return regrouped && `${file} declares ${regrouped.id} instead, as if a group had lost its "id"`;
  }
  // Examples are web.json.j2 in place of web.json, and a link or a submodule in place of its directory.
  const replacement = unread.find((other) => other.file.startsWith(file) || file.startsWith(`${other.file}/`));
  if (replacement) return `${replacement.file} is in the place of ${file}, and is not read as a descriptor`;
  const dir = file.slice(0, file.lastIndexOf("/") + 1);
  if (state === "commit" || read.some((each) => each.file.startsWith(dir))) return undefined;
  return `the directory ${dir} is gone or has no descriptors, as if it were not mounted or checked out`;
}

/** Whether `shorter` is `id` without one of its groups. */
function isIdWithoutGroup(id: string, shorter: string): boolean {
  const segments = id.split("/");
  return segments.slice(0, -1).some((_, index) => segments.toSpliced(index, 1).join("/") === shorter);
}

/**
 * A lineage is a series of revisions, each of which kept most of the apps of the one before. One path can hold
 * unrelated descriptors from run to run, as a container's mount or a CI workspace does. Those start a new lineage.
 */
function lineageOf({ state, descriptors, revision }: PlanContext): string {
  const declared = new Set(descriptors.map(({ app }) => app.id));
  const countsByLineage = new Map<string, { kept: number; lost: number }>();
  for (const [id, { source, origin, onlySeen }] of Object.entries(state.apps)) {
    if (!origin || !(declared.has(id) || (source === revision.source && !onlySeen))) continue;
    const counts = countsByLineage.get(origin.lineage) ?? { kept: 0, lost: 0 };
    counts[declared.has(id) ? "kept" : "lost"]++;
    countsByLineage.set(origin.lineage, counts);
  }
  const [continued] = [...countsByLineage]
    .filter(([, { kept, lost }]) => kept > 0 && lost <= Math.max(kept, MAX_ORDINARY_REMOVALS))
    .sort(([, a], [, b]) => b.kept - a.kept);
  // The time is part of the id, so that going back to the first revision of a lineage starts a new one.
  return continued?.[0] ?? `${revision.applied.slice(0, 12)}@${state.revision?.readAt}`;
}

function mentionsId({ ids }: UnreadFile, id: string): boolean {
  return ids.some((written) => written === id || id.endsWith(`/${written}`));
}
