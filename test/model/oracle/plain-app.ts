/** Judges what is done to the app that is no fleet, and what is said of it. Marathon picks its tasks, so writes are judged. */

import type { Report } from "../../../src/fleet/model/report.js";
import { PLAIN } from "../../support/apps.js";
import { marksOf } from "../tasks.js";
import type { ListedApp, Sent } from "../wire.js";
import type { World } from "../world.js";
import { BrokenPromise } from "./broken-promise.js";
import { bodyOf, type Evidence, spell } from "./evidence.js";
import * as excuses from "./excuses.js";

export function judgePlainWrite(evidence: Evidence, sent: Sent, app: ListedApp | undefined): void {
  const { request, observation } = sent;
  const { plain: head } = observation;
  const forbid = (promise: number, what: string, happened: boolean) => {
    if (happened) throw new BrokenPromise(promise, what, spell(request));
  };
  if (request.method === "DELETE" && request.path.startsWith("/v2/apps/")) {
    forbid(4, "an app was deleted that nobody removed", !head?.removed);
    forbid(4, "an app was pruned in doubt", observation.doubtful || observation.sourceFault);
  }
  if (!app || !head || (request.method !== "PUT" && request.method !== "PATCH")) return;

  const { instances, env } = bodyOf(request);
  // A commit that is held, rejected or unreadable leaves an earlier one in force, with its count.
  const isInForce = !head.flaw && !observation.sourceFault && !excuses.plainReleaseLookedBad(evidence, head);
  const wanted = head.instances ?? app.instances;
  forbid(2, "a count was sent that nobody asked for", isInForce && instances !== wanted);
  if (request.method === "PATCH") return;
  const [release, running] = [marksOf(env).release, marksOf(app.env).release];
  // A new app has nothing to lose, so it is created as it is written, and an undo may go back to that.
  const hasRun = [...evidence.world.taskRecords.values()].some(({ marks }) => Number.isNaN(marks.release));
  const isUndo = hasRun && !isInForce && head.flaw !== "misspelt";
  forbid(4, "a misspelt key was applied", Number.isNaN(release) && !Number.isNaN(running) && !isUndo);
  forbid(2, "a plain app was restarted with no change", release === running);
  forbid(2, "a sound release was taken back", isInForce && release !== head.release);
}

/** Call it before a pass. It gives the judge of that pass's report. */
export function expectHonesty(evidence: Evidence): (report: Report) => void {
  const { world } = evidence;
  const count = world.sim.marathon.app(PLAIN.id)?.instances ?? 0;
  const working = plainTasks(world).length + excuses.portlessGhosts(evidence, (id) => id === PLAIN.id).length;
  // A task's last status takes a moment to reach Marathon.
  const justEnded = world.sim.record.stops.some(({ at }) => world.now - at < 50);
  const isHidden = justEnded || world.sim.agents.list().some(({ machine }) => machine !== "up");
  return ({ apps }) => {
    const converged = apps.some(({ id, file, converged }) => id === PLAIN.id && file && converged);
    if (converged && working < count && !isHidden)
      throw new BrokenPromise(10, "an app that is down is called converged");
  };
}

/** How the app differs from its newest commit, once that is a sound one. */
export function plainShortcomings(world: World): string[] {
  const head = world.repository.plain.at(-1);
  if (!head || head.flaw || world.repository.fault) return [];
  const app = world.sim.marathon.app(PLAIN.id);
  if (head.removed) return app ? [`a removed app stays: ${PLAIN.id}`] : [];
  const updated = plainTasks(world).filter((task) => marksOf(task.app.env).release === head.release);
  return updated.length >= (head.instances ?? app?.instances ?? 1) ? [] : [`too few tasks of its release: ${PLAIN.id}`];
}

function plainTasks(world: World) {
  return world.sim.tasks().filter(({ appId }) => appId === PLAIN.id);
}
