/** Finds the apps in a file, which may hold one app, a list, a group, or a saved response from Marathon's API. */

import { posix } from "node:path";
import { findClosestMatch } from "../common/text.js";
import { error, type Locate, quote, warning } from "./diagnostics.js";
import { omitLegacyFields } from "./drift.js";
import { asArray, asObject, asStrings, isArray, isObject, type JsonPath, omit } from "./json.js";
import { FREE_FORM_FIELDS } from "./secrets.js";
import type { AppDefinition, Diagnostic, Json, JsonObject } from "./types.js";

type Extracted =
  | { readonly app: AppDefinition; readonly at: Locate; readonly lists: readonly string[] }
  | { readonly absentList: string }
  | Diagnostic;

/** The id of the group that relative ids start from, and the lists that contain that group. */
type ParentGroup = { readonly base: string; readonly lists: readonly string[] };

const ROOT_GROUP: ParentGroup = { base: "/", lists: [] };

const READ_ONLY_FIELDS = [
  ...["version", "versionInfo", "deployments", "tasks", "lastTaskFailure", "readinessCheckResults"],
  ...["tasksStaged", "tasksRunning", "tasksHealthy", "tasksUnhealthy", "taskStats", "tasksStats"],
];
const TYPICAL_APP_FIELDS = ["cmd", "args", "container", "cpus", "mem", "instances"];
const GROUP_FIELDS = ["id", "apps", "groups", "pods", "dependencies", "version", "enforceRole"];
const OPERATOR_SETTINGS = [
  ...["mesos", "marathon", "descriptors", "git", "state", "auth", "role", "listen", "interval", "logLevel"],
  ...["grace", "maxShed", "prune", "rollout", "blacklist"],
];
const TOOL_FILE = /^(?:package(?:-lock)?|[jt]sconfig(?:\..*)?|biome|renovate|composer|deno)\.json$/;

export function extractApps(file: string, value: Json, at: Locate): Extracted[] {
  const otherKind = isObject(value) ? identifyOtherFile(posix.basename(file), value) : undefined;
  if (otherKind) {
    const message = `this is ${otherKind}, not a descriptor, and is skipped; move it out of the descriptors' directory`;
    return [warning("skipped-file", at(), message)];
  }
  if (isArray(value)) return value.flatMap((item, index) => readAppOrGroup(item, descend(at, index), ROOT_GROUP));
  return readAppOrGroup(value, at, ROOT_GROUP);
}

function descend(at: Locate, ...parent: JsonPath): Locate {
  return (...path) => at(...parent, ...path);
}

/** When in doubt this returns false, because a descriptor that was skipped would look deleted. */
export function isOperatorConfig(value: Json): boolean {
  if (!isObject(value) || isArray(value.apps) || "app" in value || "groups" in value) return false;
  const looksLikeApp = (each: Json | undefined) => ["id", ...TYPICAL_APP_FIELDS].some((key) => key in asObject(each));
  if ([value, value.apps, ...Object.values(asObject(value.apps))].some(looksLikeApp)) return false;
  return isObject(value.apps) || OPERATOR_SETTINGS.some((key) => key in value);
}

function identifyOtherFile(name: string, value: JsonObject): string | undefined {
  if (isOperatorConfig(value)) return "a configuration file of shuffle-operator";
  return TOOL_FILE.test(name) && !("id" in value) ? "another tool's file" : undefined;
}

function readAppOrGroup(value: Json, at: Locate, parent: ParentGroup): Extracted[] {
  if (!isObject(value))
    return [error("not-a-descriptor", at(), 'this is not an app; write an object such as {"id": …}')];
  if ("containers" in value) return [podError(at)];
  if (isObject(value.app) && !("id" in value)) return readAppOrGroup(value.app, descend(at, "app"), parent);
  if (["apps", "groups", "pods"].some((key) => key in value)) return readGroup(value, at, parent);
  if (typeof value.id === "string")
    return [{ app: toAppDefinition(value, value.id, parent.base), at, lists: parent.lists }];
  if ("id" in value) return [idTypeError(at)];
  if (TYPICAL_APP_FIELDS.some((key) => key in value))
    return [error("id", at(), 'this app has no "id"; add one, such as "/shuffle"')];
  const message =
    'this has no "id", "app" or "apps", so it is not a Marathon app or group; move it out of the descriptors';
  return [error("not-a-descriptor", at(), message)];
}

function readGroup(group: Json, at: Locate, parent: ParentGroup): Extracted[] {
  if (!isObject(group)) return readAppOrGroup(group, at, parent);
  const id = group.id ?? ".";
  if (typeof id !== "string") return [idTypeError(at)];
  const base = posix.resolve(parent.base, id);
  const readList = (key: "apps" | "groups", read: typeof readGroup): Extracted[] => {
    const list = `"${key}" of the group ${base}`;
    const members = group[key] ?? undefined;
    if (members === undefined) return [{ absentList: list }];
    if (!isArray(members)) return [error("type", at(key), `"${key}" must be a list; put it in [brackets]`)];
    return members.flatMap((member, index) =>
      read(member, descend(at, key, index), { base, lists: [...parent.lists, list] }),
    );
  };
  const ignored = "apps are applied one by one, so a group's dependencies are ignored; remove them";
  return [
    ...Object.keys(omit(group, GROUP_FIELDS)).flatMap((key) => checkUnknownGroupKey(key, at) ?? []),
    ...asArray(group.pods).map((_, index) => podError(descend(at, "pods", index))),
    ...(asArray(group.dependencies).length > 0 ? [warning("group-dependencies", at("dependencies"), ignored)] : []),
    ...readList("apps", readAppOrGroup),
    ...readList("groups", readGroup),
  ];
}

function checkUnknownGroupKey(key: string, at: Locate): Diagnostic | undefined {
  if (isCommentKey(key)) return undefined;
  if (TYPICAL_APP_FIELDS.includes(key))
    return error("misplaced-key", at(key), `"${key}" is not a group field; it belongs inside an app`);
  const suggestion = findClosestMatch(key, GROUP_FIELDS);
  // Skipping a misspelt "apps" would make its apps look deleted.
  const report = suggestion === "apps" || suggestion === "groups" ? error : warning;
  const fix = suggestion ? `did you mean "${suggestion}"?` : "remove it";
  return report("unknown-key", at(key), `${quote(key)} is not a group field; ${fix}`);
}

/** A key such as `_comment`, `//` or `$schema`. */
export function isCommentKey(key: string): boolean {
  return /^[_$#/]/.test(key);
}

function idTypeError(at: Locate): Diagnostic {
  return error("type", at("id"), '"id" must be text, such as "/shuffle"');
}

function podError(at: Locate): Diagnostic {
  return error("pod", at(), "this is a pod, and only apps are managed; rewrite it as an app, or move it away");
}

function toAppDefinition(given: JsonObject, id: string, base: string): AppDefinition {
  const isApiResponse = READ_ONLY_FIELDS.some((key) => key in given);
  const app = asObject(omitNulls(isApiResponse ? omit(omitLegacyFields(given), READ_ONLY_FIELDS) : given));
  const dependencies = asStrings(app.dependencies).map((each) => posix.resolve(base, each));
  const allAreStrings = dependencies.length > 0 && dependencies.length === asArray(app.dependencies).length;
  return { ...app, id: posix.resolve(base, id), ...(allAreStrings && { dependencies }) };
}

function omitNulls(value: Json): Json {
  if (isArray(value)) return value.map(omitNulls);
  if (!isObject(value)) return value;
  const members = Object.entries(value).flatMap(([key, member = null]) => {
    if (member === null) return [];
    // Among the user's own keys, a `null` is a mistake and not a way to leave a field out, so it is kept and reported.
    return [[key, FREE_FORM_FIELDS.has(key) ? member : omitNulls(member)]];
  });
  return Object.fromEntries(members);
}
