/** A reason not to start that the operator can put right. It is shown without a stack trace. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}
