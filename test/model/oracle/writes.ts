/** Judges each write by what its pass had been shown. What a write goes on to stop is judged in `stops.ts`. */

import { CLEANER, PLAIN } from "../../support/apps.js";
import { flawOf } from "../repository.js";
import { marksOf, sameMarks } from "../tasks.js";
import type { ListedApp, Sent } from "../wire.js";
import { BrokenPromise } from "./broken-promise.js";
import { bodyOf, countHostsWithTwoTasks, type Evidence, headIn, scales, spell, targetOf } from "./evidence.js";
import * as excuses from "./excuses.js";
import { judgePlainWrite } from "./plain-app.js";
import { mayFallBack } from "./wanted.js";

/** Storing a definition with no restart takes one instance more, and an undo may take another. */
const MAX_SPARES = 2;

/** A write to Marathon, with the app that it is aimed at as its pass saw it. */
type Write = Sent & { readonly appId: string; readonly app?: ListedApp };

function forbid({ request }: Sent, promise: number, what: string, happened: boolean): void {
  if (happened) throw new BrokenPromise(promise, what, spell(request));
}

export function judgeWrite(evidence: Evidence, sent: Sent): void {
  const { server, path } = sent.request;
  forbid(sent, 4, "a write followed a failed observation", sent.observation.partial);
  forbid(sent, 7, "somebody else's agent was reactivated", undoesSetAside(evidence, sent));
  if (server === "mesos") return;
  forbid(sent, 5, "a rollback", path.startsWith("/v2/deployments") && !path.includes("force=true"));

  const app = targetOf(sent);
  const write = { ...sent, app, appId: app?.id ?? path.replace(/^\/v2\/apps|\?.*/g, "") };
  forbid(sent, 5, "a write to an app that somebody else's deployment locks", breaksLock(evidence, write));
  if (write.appId === PLAIN.id) judgePlainWrite(evidence, sent, app);
  else judgeFleetWrite(evidence, write);
}

function judgeFleetWrite(evidence: Evidence, write: Write): void {
  const isObservationIncomplete = write.observation.doubtful && destroys(write);
  forbid(write, 4, "something was stopped or scaled down during a Mesos failover", isObservationIncomplete);
  forbid(write, 5, "the count was raised far above the number of hosts", overcounts(evidence, write));
  if (write.request.method === "PUT") judgeDefinition(evidence, write);
}

function undoesSetAside(evidence: Evidence, { request, observation }: Sent): boolean {
  const agentId = bodyOf(request).reactivate_agent?.agent_id.value;
  if (!agentId || (evidence.world.setAside.get(agentId) ?? observation.at) >= observation.at) return false;
  return !excuses.deactivatedInQuarantine(evidence, agentId);
}

function breaksLock(evidence: Evidence, { app, appId, observation }: Write): boolean {
  const running: { id: string; affectedApps: string[] }[] = JSON.parse(observation.deployments);
  const locks = [...(app?.deployments ?? []), ...running.filter(({ affectedApps }) => affectedApps.includes(appId))];
  const theirs = ({ id }: { id: string }) =>
    !evidence.handedOver.has(id) && evidence.world.edits.some((edit) => edit.deploymentId === id);
  return locks.some(theirs) && !excuses.countLooksLikeOurs(evidence, app);
}

/** Storing the same definition again may be harmless, so that is judged by whether it stops a task. */
function destroys(write: Write): boolean {
  const { request, app } = write;
  const { method, path } = request;
  const { instances = Infinity, env } = bodyOf(request);
  if (path.startsWith("/v2/tasks/delete")) return !excuses.wipesOnlyDeadRecords(write);
  if (method === "DELETE" || method === "POST") return path.startsWith("/v2/apps/");
  if (!app) return false;
  return instances < app.instances || (method === "PUT" && !sameMarks(marksOf(env), marksOf(app.env)));
}

/** The bound does not grow with the operator's own writes, so a count that creeps up reaches it. */
function overcounts(evidence: Evidence, { request, app, appId }: Write): boolean {
  const { instances = 0 } = bodyOf(request);
  if (instances <= (app?.instances ?? 0)) return false;
  const hosts = appId === evidence.fleetOf(appId).id ? evidence.world.reservations.size : 1;
  // A host may have a second record for a while: a lost task's, or one of a fleet with no fixed port.
  const doubled = appId === CLEANER.id ? excuses.sparesForSecondTasks(evidence, appId) : countHostsWithTwoTasks(app);
  const spares =
    excuses.sparesLeftByCommits(evidence, appId) +
    excuses.sparesForUndeliveredKills(evidence, appId) +
    excuses.instancesAddedByHand(evidence, appId);
  // With no fixed port, each host that restarts gets its new task before it loses the old one.
  const surge = appId === CLEANER.id ? evidence.maxUnavailable : 0;
  return instances > hosts + doubled + surge + MAX_SPARES + spares;
}

function judgeDefinition(evidence: Evidence, write: Write): void {
  const { app, appId, observation } = write;
  const fleet = evidence.fleetOf(appId);
  const { instances, env } = bodyOf(write.request);
  const marks = marksOf(env);
  const committed = fleet.releases.some(({ number }) => number === marks.release);
  forbid(write, 4, "a commit that fails check was applied", !committed);
  if (app && sameMarks(marks, marksOf(app.env))) return;

  const matters = instances !== 0 || (app?.tasks.some(({ state }) => state === "TASK_RUNNING") ?? false);
  forbid(write, 5, "a definition was sent that fits on no agent", flawOf(fleet, marks) === "too-large" && matters);
  if (!app || excuses.editRacedTheWrite(evidence, write, appId)) return;
  const takenBack = marks.release !== headIn(observation, fleet).number;
  forbid(write, 2, "a sound release was taken back", takenBack && !mayFallBack(evidence, fleet, observation));
}

/** A second kill-and-scale of one task subtracts again, which is right only if the count has room for that task again. */
export function judgeRepeats(evidence: Evidence): void {
  const retiredAt = new Map<string, number>();
  for (const write of evidence.wire.sent.values()) {
    if (!scales(write.request) || write.request.status !== 200) continue;
    const app = targetOf(write);
    // The edit may have set the count anew.
    if (app && excuses.editRacedTheWrite(evidence, write, app.id)) continue;
    const deletedAt = evidence.world.edits.findLast(({ appId, what }) => appId === app?.id && what === "delete")?.at;
    for (const id of bodyOf(write.request).ids ?? []) {
      const before = retiredAt.get(id) ?? 0;
      const isRepeat = before > (deletedAt ?? 0) && !excuses.retiredTaskCountsAgain(evidence, write, id, before);
      forbid(write, 7, "a task was retired twice", isRepeat);
      retiredAt.set(id, write.request.at);
    }
  }
}
