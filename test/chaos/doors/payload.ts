/** JSON, so that every door carries it, which parsing and printing again would change. */
export function payloadOf(serial: number): string {
  return `{"serial":${serial}, "price":${serial % 977}.50,"big":9007199254740993,"text":"\\u00e9é"}`;
}

export function readPayload(payload: string): { serial: number; intact: boolean } {
  const serial = parseInt(payload.slice('{"serial":'.length), 10);
  return { serial, intact: payload === payloadOf(serial) };
}
