/** Reads the earlier definitions that an app's tasks still run. */

import type { App, PastDefinition } from "../fleet/model/cluster.js";
import { definitionAt } from "../fleet/model/cluster.js";

/**
 * One request gives the definition of every version since the change that it belongs to, so the requests grow with
 * the definitions in use, and not with the tasks. `read` gives nothing for a version that Marathon has dropped.
 */
export async function withHistory(
  app: App,
  remembered: readonly PastDefinition[],
  read: (version: number) => Promise<PastDefinition | undefined>,
): Promise<App> {
  const used = new Set<number>();
  for (const { version } of app.lastFailure ? [...app.tasks, app.lastFailure] : app.tasks) {
    if (version !== undefined) used.add(version);
  }
  const versions = [...used].sort((a, b) => b - a);
  let history = remembered.filter(({ from }) => from !== app.configVersion);
  for (const version of versions) {
    if (definitionAt({ ...app, history }, version)) continue;
    const past = await read(version);
    // Marathon drops its oldest versions first.
    if (!past) break;
    history = [...history.filter(({ from }) => from !== past.from), past];
  }
  const isUsed = ({ from, until }: PastDefinition) => versions.some((version) => from <= version && version <= until);
  return { ...app, history: history.filter(isUsed) };
}
