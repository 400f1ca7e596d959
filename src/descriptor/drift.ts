import { createHash } from "node:crypto";
import { memoize } from "../common/memoize.js";
import { printable } from "../common/text.js";
import { atLeast, type Version } from "../common/version.js";
import { hasPersistentVolume } from "./app-spec.js";
import { canonicalize } from "./canonical.js";
import {
  asArray,
  asObject,
  asObjects,
  asStrings,
  formatJsonPath,
  getOwn,
  isArray,
  isObject,
  type JsonPath,
  jsonEquals,
  omit,
  stableStringify,
} from "./json.js";
import { maskValues } from "./secrets.js";
import type { AppDefinition, Change, Json, JsonObject } from "./types.js";

const NEWEST_MARATHON: Version = { major: 1, minor: 11, patch: 0 };

/** What each release of Marathon has stored for an app that states no `unreachableStrategy`. */
const UNREACHABLE_DEFAULTS = [
  { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 },
  { inactiveAfterSeconds: 300, expungeAfterSeconds: 600 },
  { inactiveAfterSeconds: 900, expungeAfterSeconds: 604_800 },
].map(stableStringify);

/** A change in one of these lists is shown as the whole list, which is easier to read than item by item. */
const COMPARED_WHOLE: readonly unknown[] = ["constraints", "acceptedResourceRoles", "dependencies", "args"];

/** One field that differs. Its values are not masked, so they may hold secrets. */
export type Difference = { readonly path: JsonPath; readonly from?: Json; readonly to?: Json };

/** What would change if `desired` replaced `running`, ignoring `instances`. Any such change restarts every task. */
export function findDrift(desired: AppDefinition, running: AppDefinition, marathon: Version): Difference[] {
  const stored = canonicalize(running, marathon);
  return diffJson(stored, withServerDefaults(canonicalize(desired, marathon), stored, marathon), []);
}

/** Makes a difference safe to print. It masks the values unless `showValues` is set. */
export function toPrintableChange({ path, from, to }: Difference, { showValues = false } = {}): Change {
  const formatSide = (side: "from" | "to", value: Json | undefined) => {
    if (value === undefined || (isArray(value) && value.length === 0)) return {};
    return { [side]: printable(JSON.stringify(showValues ? value : maskValues(value, path))) };
  };
  return { path: printable(formatJsonPath(path)), ...formatSide("from", from), ...formatSide("to", to) };
}

/** A hash that is equal for descriptors that differ only in notation or in `instances`. */
export const fingerprint = memoize((app: AppDefinition): string => {
  const form = stableStringify({ id: app.id, ...canonicalize(app, NEWEST_MARATHON) });
  return createHash("sha256").update(form).digest("hex").slice(0, 12);
});

/** Where the descriptor leaves a value to Marathon, copies the value that Marathon chose, so that it is not drift. */
function withServerDefaults(desired: JsonObject, stored: JsonObject, marathon: Version): JsonObject {
  const role = desired.role ?? stored.role;
  // A stored default survives an upgrade of Marathon, so the default of an older release is accepted too.
  const launchDelays: readonly unknown[] = atLeast(marathon, 1, 8) ? [300, 3600] : [3600];
  const hasDefaultDelay = launchDelays.includes(stored.maxLaunchDelaySeconds);
  const container = asObject(desired.container);
  const isResident = hasPersistentVolume(desired);
  const { unreachableStrategy = null } = stored;
  const hasDefaultStrategy =
    unreachableStrategy === "disabled"
      ? isResident
      : UNREACHABLE_DEFAULTS.includes(stableStringify(unreachableStrategy));
  return {
    ...desired,
    role,
    acceptedResourceRoles: dropUnusableRoles(asStrings(desired.acceptedResourceRoles), role, marathon),
    maxLaunchDelaySeconds:
      desired.maxLaunchDelaySeconds ?? (hasDefaultDelay ? stored.maxLaunchDelaySeconds : undefined),
    unreachableStrategy: desired.unreachableStrategy ?? (hasDefaultStrategy ? unreachableStrategy : undefined),
    networks: withAssignedValues(desired.networks, stored.networks, "name"),
    portDefinitions: withAssignedValues(desired.portDefinitions, stored.portDefinitions, "port"),
    container: desired.container && {
      ...container,
      portMappings: withAssignedValues(container.portMappings, asObject(stored.container).portMappings, "servicePort"),
    },
  };
}

/** Marathon 1.9 silently drops the roles that an app cannot use. */
function dropUnusableRoles(stated: string[], role: Json | undefined, marathon: Version): string[] {
  const dropsRoles = atLeast(marathon, 1, 9) && !atLeast(marathon, 1, 10);
  if (!dropsRoles || role === undefined || stated.length === 0) return stated;
  const usable = stated.filter((each) => each === "*" || each === role);
  return usable.length > 0 ? usable : ["*"];
}

function withAssignedValues(desired: Json | undefined, stored: Json | undefined, key: string): JsonObject[] {
  const chosen = asObjects(stored);
  return asObjects(desired).map((item, index) =>
    item[key] ? item : { ...item, [key]: chosen[index]?.[key] ?? item[key] },
  );
}

function diffJson(from: Json | undefined, to: Json | undefined, path: JsonPath): Difference[] {
  if (jsonEquals(from, to)) return [];
  if (isObject(from) && isObject(to)) {
    const keys = [...new Set([...Object.keys(from), ...Object.keys(to)])].sort();
    return keys.flatMap((key) => diffJson(getOwn(from, key), getOwn(to, key), [...path, key]));
  }
  if (isArray(from) && isArray(to) && from.length === to.length && !COMPARED_WHOLE.includes(path.at(-1))) {
    return to.flatMap((item, index) => diffJson(from[index], item, [...path, index]));
  }
  return [{ path, from, to }];
}

/** Removes the redundant fields that Marathon 1.4 returns in a response but refuses in a request. */
export function omitLegacyFields(app: JsonObject): JsonObject {
  return omit(app, [
    ...(asArray(app.fetch).length > 0 ? ["uris"] : []),
    ...(isArray(app.portDefinitions) ? ["ports"] : []),
    ...(app.killSelection === "YoungestFirst" ? ["killSelection"] : []),
  ]);
}
