/** The seam between decisions about hosts and the Marathon calls that carry them out. */

import type { AppDefinition, Change } from "../../descriptor/types.js";
import type { App, MarathonState } from "../cluster.js";
import type { Decision, DesiredApp, PlanContext } from "../context.js";
import type { Host, Question } from "../placement/survey.js";
import type { Reason } from "../report.js";

export type Fleet = DesiredApp & {
  /** Its Marathon apps in the layout that the descriptor asks for. */
  readonly apps: readonly App[];
  /** Without those that the other layout still serves. */
  readonly hosts: readonly Host[];
  /** Some app's definition differs from the target. */
  readonly drifted: boolean;
  /** No more tasks may be restarted for the target now. The reason has been reported. */
  readonly held: boolean;
};

export type LayoutPlan = Decision & {
  /** Pending instances that no host needs. */
  readonly spare?: number;
  /** By hostname: why its task still runs another definition. */
  readonly behind?: ReadonlyMap<string, Reason>;
  /** It cannot tell which hosts are idle without the frameworks' task history. */
  readonly needsHistory?: boolean;
};

export type Layout = {
  appsOf(fleetId: string, marathon: MarathonState): App[];
  /** The app that serves, or would serve, a host. */
  appIdFor(fleetId: string, hostname: string): string;
  changes(target: AppDefinition, apps: readonly App[], marathon: MarathonState): Change[];
  /** The descriptor that would have made this app. */
  descriptorOf(fleetId: string, app: App): AppDefinition;
  /** What hosts are to be judged by. */
  question(
    desired: DesiredApp,
    apps: readonly App[],
    drifted: boolean,
  ): Pick<Question, "traits" | "incoming" | "hostnames">;
  plan(fleet: Fleet, context: PlanContext): LayoutPlan;
  /** Takes a host's task away and touches no other, so that the other layout can have the host. */
  release(host: Host, context: PlanContext): Decision | undefined;
};
