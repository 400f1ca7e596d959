import { expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import { mayHoldCredentials, parseEndpoints } from "../../src/http/endpoints.js";

test.each([
  ["master:5050", ["http://master:5050/"]],
  [" a:5050, https://b/mesos/ ,a:5050,", ["http://a:5050/", "https://b/mesos/"]],
  ["[::1]:5050", ["http://[::1]:5050/"]],
])("reads the list %j", (list, urls) => {
  expect(parseEndpoints(list).map(String)).toEqual(urls);
});

test.each(["", ",", "ftp://a", "a:port", "a:99999", "http://", "http:/a", "http//a", "/mesos", "a b", "a:1?x=1"])(
  "refuses %j",
  (list) => expect(() => parseEndpoints(list)).toThrow(UsageError),
);

test.each(["http://ops:hunter2@a", "ops:hunter2,x@a", "a?token=hunter2"])(
  "refuses a secret without echoing it: %s",
  (list) => {
    expect(() => parseEndpoints(list)).toThrow(/^(?!.*hunter2).*server URL must/);
  },
);

test.each([
  ["http://a:8081", true],
  ["https://a", true],
  ["https://b:5050", true],
  ["http://b:5050", false],
  ["http://a.example.test:8080", false],
])("credentials for http://a and https://b may go to %s: %s", (url, allowed) => {
  expect(mayHoldCredentials(new URL(url), parseEndpoints("a:8080,https://b"))).toBe(allowed);
});
