import { run } from './global-setup';

export default async function globalTeardown() {
  await run.stopPostgres?.();
}
