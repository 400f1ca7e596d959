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

/** Lists whose items are not worth comparing one by one. */
const COMPARED_WHOLE: readonly unknown[] = ["constraints", "acceptedResourceRoles", "dependencies", "args"];

/** One field that differs, with its values as they are. They may be secret. */
export type Difference = { readonly path: JsonPath; readonly from?: Json; readonly to?: Json };

/** What a full replacement of `running` by `desired` would change, the count aside. Any change restarts every task. */
export function drift(desired: AppDefinition, running: AppDefinition, marathon: Version): Difference[] {
  const stored = canonicalForm(running, marathon);
  return differences(stored, withServerChoices(canonicalForm(desired, marathon), stored, marathon), []);
}

/** A difference as it may be printed. */
export function changeOf({ path, from, to }: Difference, { showValues = false } = {}): Change {
  const shown = (side: "from" | "to", value: Json | undefined) => {
    if (value === undefined || (isList(value) && value.length === 0)) return {};
    return { [side]: printable(JSON.stringify(showValues ? value : harmlessPart(value, path))) };
  };
  return { path: printable(formatPath(path)), ...shown("from", from), ...shown("to", to) };
}

/** Equal for descriptors that differ only in spelling or in count. */
export const fingerprint = memoize((app: AppDefinition): string => {
  const form = stableText({ id: app.id, ...canonicalForm(app, NEWEST) });
  return createHash("sha256").update(form).digest("hex").slice(0, 12);
});

/** Where the descriptor leaves a value to the server, takes the one that the server chose. */
function withServerChoices(desired: JsonObject, stored: JsonObject, marathon: Version): JsonObject {
  const role = desired.role ?? stored.role;
  // Both defaults outlive an upgrade of Marathon, so an older release's counts too.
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

/** 1.9 silently drops the roles that an app cannot use. */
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

/** Leaves out what Marathon 1.4 puts in an answer, and refuses in a request. That changes nothing. */
export function withoutOutdatedKeys(app: JsonObject): JsonObject {
  return without(app, [
    ...(listOf(app.fetch).length > 0 ? ["uris"] : []),
    ...(isList(app.portDefinitions) ? ["ports"] : []),
    ...(app.killSelection === "YoungestFirst" ? ["killSelection"] : []),
  ]);
}
