import { atLeast } from "../../common/version.js";
import type { AppSpec } from "../../descriptor/types.js";
import type { Agent, MarathonState } from "../model/cluster.js";
import { type Decision, notice } from "../model/context.js";
import type { Reason } from "../model/report.js";

/** A role may use its own reservations and those of its ancestors. */
export function mayUseReservation(role: string, reservedFor: string): boolean {
  return role === reservedFor || role.startsWith(`${reservedFor}/`);
}

/** The roles whose resources Marathon both gets offered and accepts for this app. */
export function usableRoles(spec: AppSpec, marathon: MarathonState): string[] {
  const role = appRole(spec, marathon);
  const accepted = spec.acceptedRoles ?? ["*", role];
  return [...new Set(accepted)].filter((reservedFor) => reservedFor === "*" || mayUseReservation(role, reservedFor));
}

export function firstReservedRole(roles: readonly string[]): string | undefined {
  return roles.find((role) => role !== "*");
}

/**
 * Replaces the message of `shortage` if the real cause is a reservation that the app accepts but its role cannot use.
 */
export function explainUnusableReservation(
  { pools }: Agent,
  shortage: Reason,
  spec: AppSpec,
  marathon: MarathonState,
): Reason {
  const role = appRole(spec, marathon);
  const pool = pools.find(
    (pool) => spec.acceptedRoles?.includes(pool.role) && pool.role !== "*" && !mayUseReservation(role, pool.role),
  );
  if (!pool) return shortage;
  return {
    ...shortage,
    message: `Marathon would run the app in role ${role}, which cannot use the agent's reservation for ${pool.role}`,
  };
}

function appRole(spec: AppSpec, marathon: MarathonState): string {
  return (atLeast(marathon.version, 1, 9) && spec.role) || (enforcedRole(spec, marathon) ?? marathon.role);
}

function enforcedRole({ group }: AppSpec, { enforcedRoles }: MarathonState): string | undefined {
  return group !== undefined && enforcedRoles?.has(group) ? group : undefined;
}

/**
 * Refuses an app that needs a role that Marathon cannot give it. Depending on its version, Marathon would reject such
 * an app, rewrite it, or accept it and never launch it.
 */
export function checkRoleUsable(id: string, spec: AppSpec, marathon: MarathonState): Decision | undefined {
  const usable = usableRoles(spec, marathon);
  const role = spec.acceptedRoles?.find((accepted) => !usable.includes(accepted));
  const enforced = enforcedRole(spec, marathon);
  // An app may keep the role that it had before its group began to enforce another.
  const existingRole = id.startsWith(`/${enforced}/`) ? marathon.apps.get(id)?.definition.role : undefined;
  const stated = spec.role === enforced || spec.role === existingRole ? undefined : spec.role;
  const needed = stated ?? role;
  if (enforced && needed) {
    const cause = `${id} needs role ${needed}, but Marathon's group /${enforced} enforces role ${enforced} on its apps`;
    const group = JSON.stringify({ id: `/${enforced}`, enforceRole: false });
    return notice("role-unusable", `${cause}; POST ${group} to /v2/groups, or PATCH the group if it exists`);
  }
  const perAppRoles = atLeast(marathon.version, 1, 9);
  if (role === undefined || (!perAppRoles && usable.length > 0)) return undefined;
  const group = perAppRoles ? `, or give the app an id under /${role}/ and "role": "${role}"` : "";
  const cause = `${id} accepts role ${role}, but Marathon would run it in role ${appRole(spec, marathon)}`;
  return notice("role-unusable", `${cause}; start Marathon with --mesos_role ${role}${group}`);
}
