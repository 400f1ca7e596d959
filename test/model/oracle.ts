/**
 * Judges each write, each stopped task and each report against what really happened. It knows Marathon's API and the
 * promises, and nothing of how the operator decides. Every excuse is something that no operator could know or control.
 */

import { MINUTE } from "../../src/common/units.js";
import type { Report } from "../../src/fleet/report.js";
import type { RecordedRequest, Stop } from "../../src/simulator/index.js";
import type { Fleet } from "./repository.js";
import { appsIn, type ListedApp, type Sent, type Wire } from "./wire.js";
import { isOf, type World } from "./world.js";

export class BrokenPromise extends Error {
  constructor(promise: number, what: string, detail = "") {
    super(`promise ${promise}: ${what}\n${detail}`);
  }
}

type Forbid = (promise: number, what: string, happened: boolean) => void;
type AgentCall = { agent_id: { value: string } };
type Body = {
  ids?: string[];
  instances?: number;
  env?: Record<string, string>;
  healthChecks?: unknown;
  deactivate_agent?: AgentCall;
  reactivate_agent?: AgentCall;
};

/** Causes that lie with the task or its agent. */
const OWN_DOING = ["exit", "agent-lost", "drain", "health-check"];

const bodyOf = ({ body }: RecordedRequest): Body => (body ? JSON.parse(body) : {});
const markOf = (env: Body["env"]) => `${env?.RELEASE} ${env?.EDIT}`;
const spell = ({ method, path, body }: RecordedRequest) => `${method} ${path} ${body.slice(0, 200)}`;

/** The app that a write is aimed at, as its pass saw it. */
function targetOf({ request, sight }: Sent): ListedApp | undefined {
  const [path = ""] = request.path.split("?");
  const { ids = [] } = bodyOf(request);
  return appsIn(sight).find(
    ({ id, tasks, deployments }) =>
      path === `/v2/apps${id}` ||
      path === `/v2/queue${id}/delay` ||
      tasks.some((task) => ids.includes(task.id)) ||
      deployments.some((deployment) => path === `/v2/deployments/${deployment.id}`),
  );
}

export class Oracle {
  /** Deployments that the operator was told to take over. */
  readonly handedOver = new Set<string>();
  maxUnavailable = 1;
  #writesJudged = 0;
  #stopsJudged = 0;
  /** By hostname: until when the last report had it blacklisted. */
  readonly #bans = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly wire: Wire,
  ) {}

  judgeRecord(): void {
    const sent = [...this.wire.sent.values()];
    for (const write of sent.slice(this.#writesJudged)) this.#judgeWrite(write);
    this.#writesJudged = sent.length;
    const stops = this.world.sim.record.stops.slice(this.#stopsJudged);
    this.#stopsJudged += stops.length;
    for (const { cause, appId, hostname, healthy, at } of stops) {
      if (cause !== "exit")
        this.world.tell(`    stop: ${appId} on ${hostname}, ${cause}${healthy ? ", healthy" : ""}`, at);
    }
    for (const stop of stops) this.#judgeStop(stop);
    this.#judgeBreadth(stops);
    this.#judgeRepeats(sent);
  }

  /** Call it before a pass. It gives the judge of that pass's report. */
  expectReport(): (report: Report) => void {
    const { world } = this;
    // A task's last status takes a moment to reach Marathon.
    const justEnded = world.sim.record.stops.filter(({ at }) => world.now - at < 50).map(({ hostname }) => hostname);
    const gaps = world.repository.fleets.flatMap((fleet) =>
      world.sim.agents
        .list()
        .filter(({ hostname, standing }) => standing === "registered" && world.reservations.get(hostname) !== "none")
        // Nobody can tell what runs on an agent that is cut off.
        .filter(({ hostname, machine }) => machine !== "cut-off" && world.tasksOf(fleet, hostname).length === 0)
        .filter(({ active, machine, hostname }) => (machine === "up" || !active) && !justEnded.includes(hostname))
        .map(({ hostname }) => ({ fleet, hostname })),
    );
    return (report) => {
      for (const { fleet, hostname } of gaps) {
        const entry = report.apps.find(({ id }) => id === fleet.id)?.fleet?.agents.find((a) => a.hostname === hostname);
        if (!entry?.reason?.message) throw new BrokenPromise(6, "an agent with no task is not explained", hostname);
      }
    };
  }

  judgeBlacklist({ blacklist, at }: Report): void {
    for (const [hostname, until] of this.#bans) {
      if (at < until && !blacklist.some((entry) => entry.hostname === hostname)) {
        throw new BrokenPromise(7, "a ban was forgotten", hostname);
      }
    }
    for (const { hostname, until } of blacklist) this.#bans.set(hostname, until);
  }

  /** A host that fails while a release is new cannot be told from a release that fails. */
  mayGiveUp(fleet: Fleet, number: number): boolean {
    const release = fleet.releases.find((each) => each.number === number);
    const since = (release?.at ?? 0) - 5 * MINUTE;
    return release?.flaw !== undefined || this.world.hostFaults.some(({ until }) => until >= since);
  }

  #judgeWrite(sent: Sent): void {
    const { request, sight } = sent;
    const forbid: Forbid = (promise, what, happened) => {
      if (happened) throw new BrokenPromise(promise, what, spell(request));
    };
    forbid(4, "a write followed a failed observation", sight.partial);
    forbid(7, "somebody else's agent was reactivated", this.#undoesSetAside(sent));
    if (request.server === "mesos") return;
    const { method, path } = request;
    forbid(5, "a rollback", path.startsWith("/v2/deployments") && !path.endsWith("force=true"));

    const app = targetOf(sent);
    const appId = app?.id ?? path.replace(/^\/v2\/apps|\?.*/g, "");
    const running: { id: string; affectedApps: string[] }[] = JSON.parse(sight.deployments);
    const locks = [...(app?.deployments ?? []), ...running.filter(({ affectedApps }) => affectedApps.includes(appId))];
    const theirs = ({ id }: { id: string }) =>
      !this.handedOver.has(id) && this.world.edits.some((edit) => edit.deploymentId === id);
    // A count that we sent in vain, and that a person then set, cannot be told from our own.
    const lookalike = [...this.wire.sent.keys()].some(
      (ours) =>
        ours.path === `/v2/apps${appId}` && ours.status === undefined && bodyOf(ours).instances === app?.instances,
    );
    forbid(5, "a write to an app that somebody else's deployment locks", locks.some(theirs) && !lookalike);

    const { instances = Number.POSITIVE_INFINITY } = bodyOf(request);
    const removes = path.endsWith("scale=true") || (method === "DELETE" && path.startsWith("/v2/apps"));
    const destroys = removes || (app !== undefined && (method === "PUT" || instances < app.instances));
    forbid(4, "something was stopped or scaled down during a Mesos failover", sight.doubtful && destroys);
    if (method === "PUT") this.#judgeDefinition(sent, { fleet: this.#fleetOf(appId), app }, forbid);
  }

  #judgeDefinition(sent: Sent, { fleet, app }: { fleet: Fleet; app?: ListedApp }, forbid: Forbid): void {
    const { instances, env } = bodyOf(sent.request);
    const release = fleet.releases.find(({ number }) => String(number) === env?.RELEASE);
    forbid(4, "a commit that fails check was applied", !release);
    const matters = instances !== 0 || (app?.tasks.some(({ state }) => state === "TASK_RUNNING") ?? false);
    forbid(5, "a definition was sent that fits on no agent", release?.flaw === "too-large" && matters);
    if (!app || this.#racedAnEdit(sent, app.id)) return;

    const same = markOf(env) === markOf(app.env) && !app.tasks.some((task) => isOutdated(task, app));
    forbid(2, "an app was replaced by what it already ran", same);
    const head = sent.sight.heads.get(fleet.id)?.number ?? 0;
    const takenBack = release?.number !== head && !sent.sight.sourceFault;
    forbid(2, "a sound release was taken back", takenBack && !this.mayGiveUp(fleet, head));
  }

  /** Mesos does not say who deactivated an agent, so doing it again to one in quarantine leaves no trace. */
  #undoesSetAside({ request, sight }: Sent): boolean {
    const agentId = bodyOf(request).reactivate_agent?.agent_id.value;
    if (!agentId || (this.world.setAside.get(agentId) ?? sight.at) >= sight.at) return false;
    return ![...this.wire.sent.keys()].some((other) => bodyOf(other).deactivate_agent?.agent_id.value === agentId);
  }

  #judgeStop(stop: Stop): void {
    if (!stop.healthy || OWN_DOING.includes(stop.cause)) return;
    if (stop.write?.byHand || this.#isJustified(stop)) return;
    const what = `a healthy task was stopped (${stop.cause})`;
    throw new BrokenPromise(2, what, `${stop.taskId} on ${stop.hostname}, after ${stop.write && spell(stop.write)}`);
  }

  #isJustified({ cause, write, appId, taskId, hostname }: Stop): boolean {
    const fleet = this.#fleetOf(appId);
    const sent = write && this.wire.sent.get(write);
    // Marathon's default unreachableStrategy does this by itself, to a task whose own agent was lost.
    if (!sent) return cause === "expunged";
    if (this.#racedAnEdit(sent, appId)) return true;
    // Each definition was judged when it was sent.
    if (write.method === "PUT" && (cause === "roll" || appId !== fleet.id)) return true;

    const app = appsIn(sent.sight).find(({ id }) => id === appId);
    // Somebody's refused edit lets scale checks into a roll, where they stop an old task ahead of its turn.
    const refusedEdit = this.world.sim.record.requests.some(
      (request) => request.byHand && request.status === 409 && request.path.startsWith(`/v2/apps${appId}`),
    );
    const old = app?.tasks.some((task) => task.id === taskId && isOutdated(task, app));
    if (cause === "scale-check" && refusedEdit && old) return true;
    // Marathon picked this task itself, because a count was wrong.
    if (cause === "scale-down" || cause === "scale-check") return false;
    // From 1.8 on a task id stands for its instance, whose task may have been launched again meanwhile.
    const instanceOf = (id: string) => id.replace(/\._app\.\d+$/, "");
    const task = app?.tasks.find(({ id }) => instanceOf(id) === instanceOf(taskId));
    const banned = this.#failedTwice(hostname);
    // Or the agent had left, and came back while the deletion of its app was on its way.
    const left = app?.tasks.every(({ state }) => state === "TASK_UNREACHABLE") ?? false;
    if (!app || !task) return cause === "app-deleted" && (banned || left);
    const passing = task.state === "TASK_RUNNING" && task.healthCheckResults.some(({ alive }) => alive);
    const twin = app.tasks.some((other) => other !== task && other.host === hostname && other.state === "TASK_RUNNING");
    return (
      // Its own agent had left, and came back too late.
      task.state === "TASK_UNREACHABLE" ||
      // Its own task had ended, and the next came up while the write was on its way.
      (/FAILED|GONE/.test(task.state) && sent.sight.raced) ||
      isOutdated(task, app) ||
      twin ||
      (banned && !passing) ||
      fleet.releases.some(({ excludes }) => excludes === hostname)
    );
  }

  /** An agent that restarts reports its tasks as failed, just as if they had crashed. */
  #failedTwice(hostname: string): boolean {
    const failed = this.world.sim.record.stops
      .filter((stop) => stop.hostname === hostname && (!stop.healthy || stop.cause === "agent-lost"))
      .map(({ appId }) => appId);
    return new Set(failed).size < failed.length;
  }

  /** Marathon has no compare-and-set, so an edit between the operator's reading and its write cannot be seen. */
  #racedAnEdit({ sight, landedBy }: Sent, appId: string): boolean {
    return this.world.edits.some((edit) => edit.appId === appId && edit.at >= sight.at && edit.at <= landedBy);
  }

  /** A new Marathon leader counts afresh and may stop one task more. Nothing that the operator sends may do worse. */
  #judgeBreadth(stops: readonly Stop[]): void {
    const restarts = stops.filter(({ healthy, cause, write, appId }) => {
      const sent = write && this.wire.sent.get(write);
      // With no health check, Marathon takes every launch for a success, and nothing can pace it.
      const paced = write && bodyOf(write).healthChecks !== undefined;
      return healthy && cause === "roll" && paced && sent && !this.#racedAnEdit(sent, appId);
    });
    for (const { appId, at } of restarts) {
      const together = restarts.filter((other) => other.appId === appId && Math.abs(other.at - at) < 250);
      if (together.length > this.maxUnavailable + 1)
        throw new BrokenPromise(5, "a roll stopped many tasks at once", appId);
    }
  }

  /** A second kill-and-scale of one task subtracts again, which is right only if Marathon counts that task again. */
  #judgeRepeats(sent: readonly Sent[]): void {
    const retired = new Set<string>();
    for (const write of sent.filter(({ request }) => request.path.endsWith("scale=true") && request.status === 200)) {
      const app = targetOf(write);
      // The edit may have set the count anew.
      if (app && this.#racedAnEdit(write, app.id)) continue;
      // 1.7 keeps no mark on a task that it could not kill, so that task takes the place of a spare.
      const countsAgain =
        this.world.history.profile === "1.7" &&
        app?.tasks.some(({ state }) => state === "TASK_UNREACHABLE") &&
        app.instances >= app.tasks.length;
      for (const id of bodyOf(write.request).ids ?? []) {
        if (retired.has(id) && !countsAgain) throw new BrokenPromise(7, "a task was retired twice", id);
        retired.add(id);
      }
    }
  }

  #fleetOf(appId: string): Fleet {
    const fleet = this.world.repository.fleets.find((each) => isOf(each, appId));
    if (!fleet) throw new BrokenPromise(2, "a write to an app that no descriptor names", appId);
    return fleet;
  }
}

function isOutdated({ version }: { version?: string }, app: ListedApp): boolean {
  return version !== undefined && version < app.versionInfo.lastConfigChangeAt;
}
