import type { AppDefinition, Descriptor, FileInventory } from "../../descriptor/types.js";
import type { Action } from "./action.js";
import type { FrameworkHistory, MarathonState, MesosState, Task, TaskEvent } from "./cluster.js";
import type { AppPolicy, Policy } from "./policy.js";
import type { Notice, Report } from "./report.js";
import type { AppState, State } from "./state.js";

/** Everything that one pass knows. */
export type Snapshot = {
  /** `sync` applies descriptors, and leaves departures, growth and the blacklist alone. */
  readonly scope: "reconcile" | "sync";
  readonly policy: Policy;
  readonly revision: Report["revision"];
  readonly descriptors: readonly Descriptor[];
  /** Set when the source gave nothing usable, so that `descriptors` are the last good ones. */
  readonly sourceProblem?: string;
  /** Absent if `descriptors` come from the state, and not from this reading of the source. */
  readonly inventory?: FileInventory;
  /** Absent only in a `sync` of descriptors that include no fleet. */
  readonly mesos?: MesosState;
  readonly marathon: MarathonState;
  /** Read only while a rollout waits for idle hosts. */
  readonly history?: FrameworkHistory;
  readonly events: readonly TaskEvent[];
  /** By task id: why the service does not answer the probe. */
  readonly unanswered: ReadonlyMap<string, string>;
  readonly state: State;
};

export type PlanContext = Snapshot & {
  /** Hosts where a fleet that was planned earlier has no task, because others take up the room. */
  readonly crowded?: ReadonlySet<string>;
  /** Apps that were planned earlier, and have not converged. */
  readonly unready?: ReadonlySet<string>;
  readonly now: number;
  /** Set while Mesos's list of agents cannot be trusted. Nothing is stopped meanwhile. */
  readonly incompleteObservation?: string;
};

/** One descriptor, as a pass is to treat it. */
export type DesiredApp = {
  readonly id: string;
  /** The descriptor, or the last good definition while the descriptor stands rejected. */
  readonly target: AppDefinition;
  readonly fingerprint: string;
  /** The target is the last good definition. */
  readonly isUndo: boolean;
  readonly policy: AppPolicy;
  readonly state: AppState;
};

/** What a rule has decided. With no actions, the decision is to leave things alone. */
export type Decision = {
  readonly actions?: readonly Action[];
  readonly notices?: readonly Notice[];
  readonly stateChanges?: Partial<AppState>;
};

export function combine(...decisions: readonly (Decision | undefined)[]): Required<Decision> {
  return {
    actions: decisions.flatMap((decision) => decision?.actions ?? []),
    notices: decisions.flatMap((decision) => decision?.notices ?? []),
    stateChanges: Object.assign({}, ...decisions.map((decision) => decision?.stateChanges)),
  };
}

/** The app as it is once `decision` has been stored. */
export function withState<T extends DesiredApp>(desired: T, decision: Decision | undefined): T {
  return { ...desired, state: { ...desired.state, ...decision?.stateChanges } };
}

export function notice(code: Notice["code"], message: string): Decision {
  return { notices: [{ code, message }] };
}

export function writeTo(subject: string, call: Action["call"], why: string): Decision {
  return { actions: [{ subject, call, why }] };
}

export function hasActions(decision: Decision | undefined): boolean {
  return (decision?.actions?.length ?? 0) > 0;
}

/** Whether `--allow-restart` covers this app. */
export function mayRestart(id: string, policy: Policy): boolean {
  return policy.allowRestart.includes("*") || isAllowedByName(id, policy);
}

/** `--allow-restart` for every app is often a standing setting, so it does not allow what looks like a mistake. */
export function isAllowedByName(id: string, { allowRestart }: Policy): boolean {
  return allowRestart.some((name) => name === id || `/${name}` === id);
}

type PutCall = Omit<Extract<Action["call"], { kind: "put" }>, "kind">;

/** Stores a definition in Marathon on behalf of the desired app's target. */
export function putDefinition(desired: DesiredApp, call: PutCall, why: string): Decision {
  const applies = { id: desired.id, fingerprint: desired.fingerprint };
  return { actions: [{ subject: call.app.id, call: { kind: "put", ...call }, why, applies }] };
}

/** Says, for the history, that the decision's calls stop these tasks for the desired app's rollout. */
export function markAsRestart({ id }: DesiredApp, tasks: readonly Task[], decision: Decision): Decision {
  const restarts = { id, hostnames: tasks.map(({ hostname }) => hostname) };
  return { ...decision, actions: decision.actions?.map((action) => ({ ...action, restarts })) };
}
