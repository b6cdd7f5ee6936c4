import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import fc from 'fast-check';
import { service as healthService } from 'grpc-health-check';
import { decodeJson } from '../../src/api/http/json';
import { eventually, onCleanup, startBroker, type TestBroker } from '../support';
import { claim } from './traffic';

const BODY_BYTES = 256 * 1024;
let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker({
    env: {
      QUEUETI_SERVER_CORS_ORIGINS: 'https://admin.example.com',
      QUEUETI_LIMITS_HTTP_BODY_BYTES: String(BODY_BYTES),
      QUEUETI_LIMITS_PENDING_PUBLISH_BYTES: String(BODY_BYTES),
      QUEUETI_LIMITS_REQUEST_BODY_TIMEOUT: '3s',
    },
  });
});

const message = (topic: string, payload = 'é') => JSON.stringify({ topic, payload });
const post = (body: string | Buffer, type = 'application/octet-stream') =>
  broker.http
    .post('/api/messages')
    .type(type)
    .serialize((same) => same)
    .send(body);

function rawPost(headers: string[], body: string) {
  const socket = connect(Number(new URL(broker.httpUrl).port), '127.0.0.1');
  socket.write(['POST /api/messages HTTP/1.1', 'Host: localhost', ...headers, '', body].join('\r\n'));
  return socket;
}

describe('operations', () => {
  it('answers health checks on both ports, and serves the API docs', async () => {
    await broker.http.get('/healthz').expect(200, 'OK');
    await broker.queen.get('/readyz').expect(200, { status: 'ok' });
    await broker.http.get('/docs').expect(200, /swagger-ui/);
    const { body } = await broker.http.get('/docs-json').expect(200);
    expect(Object.keys(body.components.securitySchemes)).toEqual(['bearer', 'basic']);
  });

  it('offers gRPC health and reflection', async () => {
    const proto = join(
      require.resolve('@grpc/reflection'),
      '../../proto/grpc/reflection/v1/reflection.proto',
    );
    const { grpc } = loadPackageDefinition({ ...loadSync(proto), 'grpc.Health': healthService }) as any;
    const [health, reflection] = [grpc.Health, grpc.reflection.v1.ServerReflection].map((Client) => {
      const client = new Client(broker.grpcAddress, credentials.createInsecure());
      onCleanup(() => client.close());
      return client;
    });
    const reply = await new Promise((resolve) =>
      health.Check({ service: '' }, (_: unknown, answer: unknown) => resolve(answer)),
    );
    expect(reply).toEqual({ status: 'SERVING' });

    const [listing] = await once(reflection.ServerReflectionInfo().end({ listServices: '*' }), 'data');
    expect(listing.listServicesResponse.service).toEqual(
      expect.arrayContaining([{ name: 'queue.QueueService' }, { name: 'grpc.health.v1.Health' }]),
    );
  });

  it('names the setting whose port is taken', async () => {
    const env = { QUEUETI_SERVER_QUEEN_PORT: new URL(broker.httpUrl).port };
    await expect(startBroker({ database: broker.database, env })).rejects.toThrow(
      /server.queen_port.*EADDRINUSE/,
    );
  });
});

describe('request bodies', () => {
  it.each<[string, (json: string) => Buffer, string]>([
    ['form', (json) => Buffer.from(json), 'application/x-www-form-urlencoded'],
    ['bom', (json) => Buffer.from(`\ufeff${json}\r\n`), 'application/json'],
    ['utf16le', (json) => Buffer.from(`\ufeff${json}`, 'utf16le'), 'application/json; charset=utf-16'],
    ['utf16be', (json) => Buffer.from(json, 'utf16le').swap16(), 'text/plain; charset=UTF-16BE'],
    ['latin1', (json) => Buffer.from(json, 'latin1'), 'application/json; charset=ISO-8859-1'],
  ])('reads JSON sent as %s', async (topic, encode, type) => {
    await post(encode(message(topic)), type).expect(201);
    expect(await claim(broker.grpc, topic)).toMatchObject([{ payload: Buffer.from('é') }]);
  });

  it('names the cause of a refusal', async () => {
    await post(Buffer.from(message('bad'), 'latin1')).expect(400, /not valid UTF-8/);
    await post(message('bad'), 'text/plain; charset=klingon').expect(400, /unsupported encoding KLINGON/);
    await post('{"topic":').expect(400, /not JSON/);
    await post('['.repeat(100_000)).expect(400, /nested more than 128/);
    await post(message('bad'))
      .set('Content-Encoding', 'gzip')
      .expect(400, /compressed/);
    await post(message('bad', 'x'.repeat(BODY_BYTES))).expect(413, /larger than 262144 bytes/);
  });

  it('limits a chunked body too', async () => {
    const chunk = `${(BODY_BYTES + 1).toString(16)}\r\n${'x'.repeat(BODY_BYTES + 1)}\r\n0\r\n\r\n`;
    expect(await text(rawPost(['Transfer-Encoding: chunked', 'Connection: close'], chunk))).toMatch(
      /^HTTP\/1.1 413/,
    );
  });

  it('gives up on a slow body, and meanwhile refuses large ones that there is no room for', async () => {
    const large = message('large', 'x'.repeat(BODY_BYTES / 2));
    const slow = text(rawPost([`Content-Length: ${BODY_BYTES}`], ' '.repeat(BODY_BYTES - 1)));
    await eventually(() =>
      post(large)
        .expect('Retry-After', '1')
        .expect(/too many large requests/),
    );
    await post(message('small')).expect(201);
    expect(await slow).toMatch(/^HTTP\/1.1 400[^]*did not arrive within 3000 ms/);
    await eventually(() => post(large).expect(201));
  });

  it('ignores an offer to upgrade to HTTP/2', async () => {
    const body = message('h2c', 'a');
    const headers = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABk'];
    const socket = rawPost([...headers, `Content-Length: ${body.length}`], body);
    expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 201/);
    socket.destroy();
  });

  it('measures nesting exactly, whatever the strings hold', () => {
    const depthOf = (value: unknown): number =>
      value && typeof value === 'object' ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
    const property = fc.property(
      fc.json({ stringUnit: fc.constantFrom('"', '\\', '[', '}', 'é') }),
      (json) => {
        const depth = depthOf(JSON.parse(json));
        expect(decodeJson(Buffer.from(json), depth)).toEqual(JSON.parse(json));
        if (depth > 0) expect(() => decodeJson(Buffer.from(json), depth - 1)).toThrow('nested');
      },
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe('browsers', () => {
  it('lets a listed origin and its own pages write', async () => {
    const listed = 'https://admin.example.com';
    await broker.http
      .options('/api/messages')
      .set('Origin', listed)
      .expect(204)
      .expect('Access-Control-Allow-Origin', listed);
    await post(message('web')).set('Origin', listed).expect(201);
    await post(message('web')).set('Origin', broker.httpUrl).expect(201);
  });

  it('refuses other pages a write or a pop, and gives them no CORS header', async () => {
    await post(message('web')).set('Origin', 'https://other.example.com').expect(403);
    await post(message('web')).set('Origin', 'null').expect(403);
    await broker.queen.get('/api/v1/pop/queue/web').set('Sec-Fetch-Site', 'cross-site').expect(403);
    const { headers } = await broker.http
      .get('/healthz')
      .set('Origin', 'https://other.example.com')
      .expect(200);
    expect(headers).not.toHaveProperty('access-control-allow-origin');
  });
});
