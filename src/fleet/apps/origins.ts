/** Where each app was last declared, and whether its absence there now can only mean that it was removed. */

import type { FileInventory, UnreadFile } from "../../descriptor/types.js";
import type { PlanContext } from "../model/context.js";
import type { AppState, Origin } from "../model/state.js";

/** A source may lose this many apps at once, however few it keeps. */
const FEW_APPS = 3;

/** Notes the origin of every app that is declared now. The others keep theirs, so a hold outlives the pass. */
export function recordOrigins(apps: Record<string, AppState>, context: PlanContext): Record<string, AppState> {
  const { inventory } = context;
  if (!inventory) return apps;
  const lineage = lineageOf(context);
  const { ref, patterns } = inventory;
  const noted = { ...apps };
  for (const { file, apps: declared } of inventory.read) {
    for (const { id, lists } of declared) {
      // A copy that was always there, as for another cluster, says nothing. A namesake may be meant to replace it.
      const copies = inventory.unread
        .filter((other) => mentions(other, id) && !other.file.startsWith(file.replace(/json$/i, "")))
        .map((other) => other.file);
      if (apps[id]) noted[id] = { ...apps[id], origin: { file, ref, patterns, lineage, lists, copies } };
    }
  }
  return noted;
}

/** Why the app's descriptor may be mislaid rather than deleted. */
export function whyRemovalLooksAccidental(
  id: string,
  inventory: FileInventory,
  context: PlanContext,
): string | undefined {
  const origin = context.state.apps[id]?.origin;
  const moved = inventory.unread.find((other) => mentions(other, id) && !origin?.copies.includes(other.file));
  if (moved) return `${moved.file} has its id, and is not read as a descriptor`;
  if (!origin) return undefined;
  if (origin.ref !== inventory.ref) {
    return `it was declared on ${origin.ref ?? "no branch"}, and this run reads ${inventory.ref ?? "no branch"}`;
  }
  if (origin.patterns !== inventory.patterns) {
    return `it was read with ${origin.patterns ?? "no patterns"}, and this run has ${inventory.patterns ?? "none"}`;
  }
  const sign = signInFiles(id, origin, inventory);
  if (sign || origin.lineage === lineageOf(context)) return sign;
  return "most of the source's apps went at once, as if these were other descriptors or only a part of them";
}

function signInFiles(id: string, { file, lists }: Origin, { state, read, unread }: FileInventory): string | undefined {
  const remains = read.find((each) => each.file === file);
  if (remains) {
    if (remains.apps.length === 0) return `${file} is still there, and declares no app`;
    const lost = lists.find((list) => remains.absentLists.includes(list));
    if (lost) return `${file} has lost the key ${lost}`;
    const regrouped = remains.apps.find((app) => id.endsWith(app.id) || lostGroup(id, app.id));
    return regrouped && `${file} declares ${regrouped.id} instead, as if a group had lost its "id"`;
  }
  // Such as web.json.j2 for web.json, or a link or a submodule in place of its directory.
  const standIn = unread.find((other) => other.file.startsWith(file) || file.startsWith(`${other.file}/`));
  if (standIn) return `${standIn.file} is in the place of ${file}, and is not read as a descriptor`;
  const dir = file.slice(0, file.lastIndexOf("/") + 1);
  if (state === "commit" || read.some((each) => each.file.startsWith(dir))) return undefined;
  return `the directory ${dir} is gone or has no descriptors, as if it were not mounted or checked out`;
}

/** Whether `shorter` is `id` without one of its groups. */
function lostGroup(id: string, shorter: string): boolean {
  const segments = id.split("/");
  return segments.slice(0, -1).some((_, index) => segments.toSpliced(index, 1).join("/") === shorter);
}

/**
 * Names a line of revisions, each of which kept most of the apps before it. One path can hold different descriptors
 * from run to run, as a container's mount or a CI workspace does. Those start a line of their own.
 */
function lineageOf({ state, descriptors, revision }: PlanContext): string {
  const declared = new Set(descriptors.map(({ app }) => app.id));
  const tallies = new Map<string, { kept: number; lost: number }>();
  for (const [id, { source, origin, onlySeen }] of Object.entries(state.apps)) {
    if (!origin || !(declared.has(id) || (source === revision.source && !onlySeen))) continue;
    const tally = tallies.get(origin.lineage) ?? { kept: 0, lost: 0 };
    tally[declared.has(id) ? "kept" : "lost"]++;
    tallies.set(origin.lineage, tally);
  }
  const [continued] = [...tallies]
    .filter(([, { kept, lost }]) => kept > 0 && lost <= Math.max(kept, FEW_APPS))
    .sort(([, a], [, b]) => b.kept - a.kept);
  // A return to the revision that began a line must not pass for that line's continuation.
  return continued?.[0] ?? `${revision.applied.slice(0, 12)}@${state.revision?.readAt}`;
}

function mentions({ ids }: UnreadFile, id: string): boolean {
  return ids.some((written) => written === id || id.endsWith(`/${written}`));
}
