/** The interface between decisions about hosts and the Marathon calls that carry them out. */

import { pluralize } from "../../common/text.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { App, MarathonState } from "../model/cluster.js";
import type { Decision, DesiredApp, PlanContext } from "../model/context.js";
import type { Host, HostQuery } from "../placement/hosts.js";
import { activeRestart } from "../rollout/restart.js";
import type { Comparer } from "./compare.js";

export type Fleet = DesiredApp & {
  /** Its Marathon apps in the layout that the descriptor asks for. */
  readonly apps: readonly App[];
  /** Without those that the other layout still serves. */
  readonly hosts: readonly Host[];
  /** Compares a definition with the target. */
  readonly comparer: Comparer;
  /** One of its apps whose stored definition is not the target. */
  readonly drifted?: App;
};

/** What the rollout engine wants of a layout in this pass. */
export type RolloutOrder = {
  /** The hosts whose outdated task is to be replaced now. */
  readonly replace: readonly Host[];
  /** The target has passed its canary, so any host may have it. */
  readonly proven: boolean;
};

export function describeUpdate(fleet: Fleet, { proven }: RolloutOrder, hosts: string, tasks: number): string {
  const role = proven ? "" : " as the canary";
  if (activeRestart(fleet)) return `restart ${hosts}${role}, on request`;
  const what = fleet.isUndo ? `put ${hosts} back on the last good definition` : `update ${hosts}${role}`;
  return `${what}: ${tasks > 0 ? `restarts ${pluralize(tasks, "task")}` : "no task is running there"}`;
}

export type LayoutPlan = Decision & {
  /** Pending instances that no host needs. */
  readonly spare?: number;
};

export type Layout = {
  appsOf(fleetId: string, marathon: MarathonState): App[];
  /** The app that serves, or would serve, a host. */
  appIdFor(fleetId: string, hostname: string): string;
  /** The descriptor that would have made this definition. */
  descriptorOf(fleetId: string, definition: AppDefinition): AppDefinition;
  /** The definition that decides which hosts are eligible, and any hosts that only an app names. */
  query(desired: DesiredApp, apps: readonly App[]): Pick<HostQuery, "spec" | "hostnames">;
  /** With no order, no rollout is open or it may not go on. */
  plan(fleet: Fleet, order: RolloutOrder | undefined, context: PlanContext): LayoutPlan;
  /** Takes a host's task away and touches no other, so that the other layout can have the host. */
  vacateHost(host: Host, context: PlanContext): Decision | undefined;
};
