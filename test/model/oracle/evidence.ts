/** What the checks and the excuses go by: the truth of the world, the operator's writes, and what it has reported. */

import type { Report } from "../../../src/fleet/model/report.js";
import type { RecordedRequest, Stop } from "../../../src/simulator/index.js";
import { type Fleet, headOf, type Release } from "../repository.js";
import { type Marks, overlaps, type TaskRecord } from "../tasks.js";
import { appsIn, type ListedApp, type Observation, type Sent, type Wire } from "../wire.js";
import { isOf, type World } from "../world.js";
import { BrokenPromise } from "./broken-promise.js";

type AgentCall = { agent_id: { value: string } };
type Body = {
  ids?: string[];
  instances?: number;
  env?: Record<string, string>;
  deactivate_agent?: AgentCall;
  reactivate_agent?: AgentCall;
};

/** A healthy task that one of the operator's writes stopped. */
export type OrderedStop = {
  readonly stop: Stop;
  readonly task: TaskRecord;
  readonly fleet: Fleet;
  readonly sent: Sent;
};

/** Such a task, stopped so that its host would run `target`. */
export type Replacement = OrderedStop & { readonly target: Marks };

export const bodyOf = ({ body }: RecordedRequest): Body => (body ? JSON.parse(body) : {});
export const scales = ({ path }: RecordedRequest) => /[?&]scale=true/.test(path);
export const spell = ({ method, path, body }: RecordedRequest) => `${method} ${path} ${body.slice(0, 200)}`;
export const headIn = ({ heads }: Observation, fleet: Fleet): Release => heads.get(fleet.id) ?? headOf(fleet);

/** The app that a write is aimed at, as its pass saw it. */
export function targetOf({ request, observation }: Sent): ListedApp | undefined {
  const [path = ""] = request.path.split("?");
  const { ids = [] } = bodyOf(request);
  return appsIn(observation).find(
    ({ id, tasks, deployments }) =>
      path === `/v2/apps${id}` ||
      path === `/v2/queue${id}/delay` ||
      tasks.some((task) => ids.includes(task.id)) ||
      deployments.some((deployment) => path === `/v2/deployments/${deployment.id}`),
  );
}

export function countHostsWithTwoTasks(app: ListedApp | undefined): number {
  const hostnames = app?.tasks.map(({ host }) => host) ?? [];
  return new Set(hostnames.filter((hostname, index) => hostnames.indexOf(hostname) < index)).size;
}

export class Evidence {
  /** Deployments that the operator was told to take over. */
  readonly handedOver = new Set<string>();
  maxUnavailable: number;
  /** Every ban that a report has listed. */
  readonly bans: { hostname: string; from: number; until: number }[] = [];
  /** An undisturbed pass saw the cluster as it was, ran to its end, and had every write answered. */
  readonly passes: { at: number; undisturbed: boolean; ended: boolean }[] = [];
  /** The sound commits that a report has called converged, and when it first did. */
  readonly convergedAt = new Map<Release, number>();

  constructor(
    readonly world: World,
    readonly wire: Wire,
  ) {
    this.maxUnavailable = world.history.maxUnavailable;
  }

  noteReport({ apps, blacklist }: Report, observation: Observation): void {
    for (const { hostname, since: from, until } of blacklist) {
      const known = this.bans.some((ban) => ban.hostname === hostname && ban.until === until);
      if (!known) this.bans.push({ hostname, from, until });
    }
    for (const fleet of this.world.repository.fleets) {
      const app = apps.find(({ id }) => id === fleet.id);
      const head = headIn(observation, fleet);
      const converged = app?.converged && app.fleet?.covered && !head.flaw && !observation.sourceFault;
      if (converged && !this.convergedAt.has(head)) this.convergedAt.set(head, observation.at);
    }
  }

  isBanned(hostname: string, at: number): boolean {
    return this.bans.some((ban) => ban.hostname === hostname && overlaps(ban, at, at));
  }

  /** The last commit on which the fleet had converged by `at`. */
  lastConverged(fleet: Fleet, at: number): Release | undefined {
    return fleet.releases.findLast((release) => (this.convergedAt.get(release) ?? Infinity) <= at);
  }

  /** That commit and the later ones: the only ones that the operator can have reason to run. */
  recentReleases(fleet: Fleet, at: number): Release[] {
    const last = this.lastConverged(fleet, at);
    return fleet.releases.slice(last ? fleet.releases.indexOf(last) : 0).filter((release) => release.at <= at);
  }

  /** No rollout that is open at `at` can have begun before this: the first commit or edit since convergence. */
  unsettledSince(fleet: Fleet, at: number): number {
    const last = this.lastConverged(fleet, at);
    const settledAt = (last && this.convergedAt.get(last)) ?? 0;
    const commits = this.recentReleases(fleet, at).filter((release) => release !== last);
    const edits = this.world.edits.filter((edit) => isOf(fleet, edit.appId) && edit.at >= settledAt);
    return Math.min(...[...commits, ...edits].map((change) => change.at));
  }

  /** Every task that the fleet has ever had, or only those of one host. */
  tasksOf(fleet: Fleet, hostname?: string): TaskRecord[] {
    const all = [...this.world.taskRecords.values()];
    return all.filter((task) => isOf(fleet, task.appId) && (hostname ?? task.hostname) === task.hostname);
  }

  fleetOf(appId: string): Fleet {
    const fleet = this.world.repository.fleets.find((each) => isOf(each, appId));
    if (!fleet) throw new BrokenPromise(2, "a write to an app that no descriptor names", appId);
    return fleet;
  }
}
