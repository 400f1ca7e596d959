import { createHash } from "node:crypto";
import { memoize } from "../common/memoize.js";
import { printable } from "../common/text.js";
import { atLeast, type Version } from "../common/version.js";
import { canonicalForm } from "./canonical.js";
import {
  formatPath,
  isList,
  isObject,
  type JsonPath,
  listOf,
  member,
  objectOf,
  objectsOf,
  sameJson,
  stableText,
  textsOf,
  without,
} from "./json.js";
import { harmlessPart } from "./secrets.js";
import { hasPersistentVolume } from "./traits.js";
import type { AppDefinition, Change, Json, JsonObject } from "./types.js";

const NEWEST: Version = { major: 1, minor: 11, patch: 0 };

/** What each release of Marathon has stored for an app that states no `unreachableStrategy`. */
const UNREACHABLE_DEFAULTS = [
  { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 },
  { inactiveAfterSeconds: 300, expungeAfterSeconds: 600 },
  { inactiveAfterSeconds: 900, expungeAfterSeconds: 604_800 },
].map(stableText);

/** A change in one of these lists is shown as the whole list, which is easier to read than item by item. */
const COMPARED_WHOLE: readonly unknown[] = ["constraints", "acceptedResourceRoles", "dependencies", "args"];

/** One field that differs. Its values are not masked, so they may hold secrets. */
export type Difference = { readonly path: JsonPath; readonly from?: Json; readonly to?: Json };

/** What would change if `desired` replaced `running`, ignoring `instances`. Any such change restarts every task. */
export function drift(desired: AppDefinition, running: AppDefinition, marathon: Version): Difference[] {
  const stored = canonicalForm(running, marathon);
  return differences(stored, withServerChoices(canonicalForm(desired, marathon), stored, marathon), []);
}

/** Makes a difference safe to print. It masks the values unless `showValues` is set. */
export function changeOf({ path, from, to }: Difference, { showValues = false } = {}): Change {
  const shown = (side: "from" | "to", value: Json | undefined) => {
    if (value === undefined || (isList(value) && value.length === 0)) return {};
    return { [side]: printable(JSON.stringify(showValues ? value : harmlessPart(value, path))) };
  };
  return { path: printable(formatPath(path)), ...shown("from", from), ...shown("to", to) };
}

/** A hash that is equal for descriptors that differ only in notation or in `instances`. */
export const fingerprint = memoize((app: AppDefinition): string => {
  const form = stableText({ id: app.id, ...canonicalForm(app, NEWEST) });
  return createHash("sha256").update(form).digest("hex").slice(0, 12);
});

/** Where the descriptor leaves a value to Marathon, copies the value that Marathon chose, so that it is not drift. */
function withServerChoices(desired: JsonObject, stored: JsonObject, marathon: Version): JsonObject {
  const role = desired.role ?? stored.role;
  // A stored default survives an upgrade of Marathon, so the default of an older release is accepted too.
  const launchDelays: readonly unknown[] = atLeast(marathon, 1, 8) ? [300, 3600] : [3600];
  const defaultDelay = launchDelays.includes(stored.maxLaunchDelaySeconds);
  const container = objectOf(desired.container);
  const resident = hasPersistentVolume(desired);
  const { unreachableStrategy = null } = stored;
  const defaultStrategy =
    unreachableStrategy === "disabled" ? resident : UNREACHABLE_DEFAULTS.includes(stableText(unreachableStrategy));
  return {
    ...desired,
    role,
    acceptedResourceRoles: acceptedRoles(textsOf(desired.acceptedResourceRoles), role, marathon),
    maxLaunchDelaySeconds: desired.maxLaunchDelaySeconds ?? (defaultDelay ? stored.maxLaunchDelaySeconds : undefined),
    unreachableStrategy: desired.unreachableStrategy ?? (defaultStrategy ? unreachableStrategy : undefined),
    networks: assigned(desired.networks, stored.networks, "name"),
    portDefinitions: assigned(desired.portDefinitions, stored.portDefinitions, "port"),
    container: desired.container && {
      ...container,
      portMappings: assigned(container.portMappings, objectOf(stored.container).portMappings, "servicePort"),
    },
  };
}

/** Marathon 1.9 silently drops the roles that an app cannot use. */
function acceptedRoles(stated: string[], role: Json | undefined, marathon: Version): string[] {
  const filters = atLeast(marathon, 1, 9) && !atLeast(marathon, 1, 10);
  if (!filters || role === undefined || stated.length === 0) return stated;
  const usable = stated.filter((each) => each === "*" || each === role);
  return usable.length > 0 ? usable : ["*"];
}

function assigned(desired: Json | undefined, stored: Json | undefined, key: string): JsonObject[] {
  const chosen = objectsOf(stored);
  return objectsOf(desired).map((item, index) =>
    item[key] ? item : { ...item, [key]: chosen[index]?.[key] ?? item[key] },
  );
}

function differences(from: Json | undefined, to: Json | undefined, path: JsonPath): Difference[] {
  if (sameJson(from, to)) return [];
  if (isObject(from) && isObject(to)) {
    const keys = [...new Set([...Object.keys(from), ...Object.keys(to)])].sort();
    return keys.flatMap((key) => differences(member(from, key), member(to, key), [...path, key]));
  }
  if (isList(from) && isList(to) && from.length === to.length && !COMPARED_WHOLE.includes(path.at(-1))) {
    return to.flatMap((item, index) => differences(from[index], item, [...path, index]));
  }
  return [{ path, from, to }];
}

/** Removes the redundant fields that Marathon 1.4 returns in a response but refuses in a request. */
export function withoutOutdatedKeys(app: JsonObject): JsonObject {
  return without(app, [
    ...(listOf(app.fetch).length > 0 ? ["uris"] : []),
    ...(isList(app.portDefinitions) ? ["ports"] : []),
    ...(app.killSelection === "YoungestFirst" ? ["killSelection"] : []),
  ]);
}
