import { expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { answering, type Handler, httpTo, reply, serve, stoppedServer } from "../support/http-server.js";

const request = { method: "PUT", path: "/x", body: { name: "é" } } as const;

test("moves on from servers that never got it, and sends its length", async () => {
  const plain = await answering(200, {});
  const good = await answering(200, {});
  const http = httpTo([await stoppedServer(), { url: plain.url.replace("http", "https") }, good]);
  expect(await http.write(request)).toMatchObject({ result: "answered" });
  expect(good.requests).toMatchObject([{ headers: { "content-length": "13", "content-type": "application/json" } }]);
});

test.each<[string, Handler]>([
  ["a 500", (_request, response) => reply(response, 500)],
  ["a 503", (_request, response) => reply(response, 503)],
  ["a dropped connection", (_request, response) => response.destroy()],
  ["half an answer", (_request, response) => response.writeHead(200).write("{", () => response.destroy())],
  ["silence", () => {}],
])("is not repeated after %s", async (_name, handler) => {
  const [first, second] = [await serve(handler), await answering(200, {})];
  expect(await httpTo([first, second], { timeout: 2000 }).write(request)).toMatchObject({ result: "unknown" });
  expect([first.requests.length, second.requests.length]).toEqual([1, 0]);
});

test("is unknown if the second server may have got it", async () => {
  const http = httpTo([await stoppedServer(), await serve((_request, response) => response.destroy())]);
  expect(await http.write(request)).toMatchObject({ result: "unknown" });
});

test("is refused if no server got it", async () => {
  expect(await httpTo([await stoppedServer()]).write(request)).toEqual({
    result: "refused",
    message: expect.stringMatching(/refused the connection; check that it is running, and the address in --mesos/),
  });
  const endpoints = () => Promise.reject(new OperationError("ZooKeeper is away"));
  expect(await httpTo([], { endpoints }).write(request)).toEqual({ result: "refused", message: "ZooKeeper is away" });
});

test("follows a 307 with its body, but no 302", async () => {
  const leader = await answering(200, {});
  const location = `${leader.url.replace("http:", "")}/x`;
  await httpTo([await answering(302, "", { location })]).write(request);
  await httpTo([await answering(307, "", { location })]).write(request);
  expect(leader.requests).toMatchObject([{ method: "PUT", body: '{"name":"é"}' }]);
});
