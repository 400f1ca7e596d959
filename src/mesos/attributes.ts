const STRING = /"(?:[^"\\]|\\.)*"/.source;
const MEMBER = new RegExp(String.raw`(${STRING})\s*:\s*(?:${STRING}|[\w.+-]+)`, "g");
const ATTRIBUTES = new RegExp(String.raw`"attributes"\s*:\s*\{((?:[^"{}]|${STRING})*)\}`, "g");

/**
 * `JSON.parse` for text that lists agents. An agent may have two attributes of one name, which Mesos writes as a
 * repeated key. Marathon uses the first, whereas `JSON.parse` would keep the last.
 */
export function parseKeepingFirstAttributes(text: string): unknown {
  // Parsing comes first, so that the patterns only ever run on well-formed JSON.
  const json: unknown = JSON.parse(text);
  const hasRepeats = [...new Set(text.match(ATTRIBUTES))].some((object) => withoutRepeats(object) !== object);
  return hasRepeats ? JSON.parse(text.replace(ATTRIBUTES, withoutRepeats)) : json;
}

function withoutRepeats(object: string): string {
  const members = [...object.slice(object.indexOf("{")).matchAll(MEMBER)];
  const first = new Map(members.toReversed().map(([member, name]) => [name, member]));
  return first.size === members.length ? object : `"attributes":{${[...first.values()].join()}}`;
}
