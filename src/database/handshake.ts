// What libpq does while it connects, and pg does not.
import type { Connection } from 'pg';

export interface HandshakeOptions {
  /** Go on without TLS if the server has none. */
  readonly tlsOptional?: boolean;
  /** libpq's `require_auth`. */
  readonly requireAuth?: string;
  readonly requireChannelBinding?: boolean;
}

type OpenConnection = Connection & {
  requestSsl: () => void;
  attachListeners(stream: Connection['stream']): void;
};

const METHOD_OF_REQUEST = {
  authenticationCleartextPassword: 'password',
  authenticationMD5Password: 'md5',
  authenticationSASL: 'scram-sha-256',
};

export function shapeHandshake(connection: Connection, options: HandshakeOptions): void {
  if (options.tlsOptional) goOnWithoutTls(connection as OpenConnection);
  if (options.requireAuth || options.requireChannelBinding) restrictLogin(connection, options);
}

/** A server that answers N to the request for TLS expects the startup message next. */
function goOnWithoutTls(connection: OpenConnection): void {
  const { requestSsl, stream } = connection;
  connection.requestSsl = () => {
    const [upgrade] = stream.listeners('data') as ((answer: Buffer) => void)[];
    stream.off('data', upgrade).once('data', (answer: Buffer) => {
      if (answer.toString() !== 'N') {
        upgrade(answer);
        return;
      }
      connection.attachListeners(stream);
      connection.emit('sslconnect');
    });
    requestSsl.call(connection);
  };
}

/** Hangs up before pg answers a request for the password that the URL rules out. */
function restrictLogin(
  connection: Connection,
  { requireAuth, requireChannelBinding }: HandshakeOptions,
): void {
  const refuse = (reason: string): void => {
    connection.emit('error', new Error(reason));
    connection.stream.destroy();
  };
  const check = (method: string, mechanisms: readonly string[] = []): void => {
    const listed = requireAuth?.replaceAll('!', '').split(',').includes(method);
    if (requireAuth && listed === requireAuth.startsWith('!')) {
      refuse(`the server's authentication method is ${method}, which require_auth rules out`);
    }
    const bound = 'encrypted' in connection.stream && mechanisms.includes('SCRAM-SHA-256-PLUS');
    if (requireChannelBinding && !bound)
      refuse('channel_binding is required, but the server does not offer it');
  };
  let state: 'unasked' | 'proving' | 'done' = 'unasked';
  for (const [request, method] of Object.entries(METHOD_OF_REQUEST)) {
    connection.on(request, ({ mechanisms }: { mechanisms?: string[] }) => {
      check(method, mechanisms);
      state = mechanisms ? 'proving' : 'done';
    });
  }
  // pg checks the proof in this message, but would also do without the message.
  connection.on('authenticationSASLFinal', () => (state = 'done'));
  connection.once('readyForQuery', () => {
    if (state === 'unasked') check('none');
    if (state === 'proving') refuse('the server did not finish SCRAM authentication');
  });
}
