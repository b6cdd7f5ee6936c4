import { notifications } from '@mantine/notifications';
import { useMutation, useQueryClient } from '@tanstack/react-query';
import { useEffect, useRef } from 'react';
import { ignoreRepeatedInput } from '../components/repeated-input';

export interface Action<Input, Result> {
  run: (input: Input) => Promise<Result>;
  /** What to tell the user when it has worked, if anything. */
  done?: (result: Result, input: Input) => string | undefined;
  /** Not called once the user has left the component, so it cannot close or move something else. */
  onDone?: (result: Result, input: Input) => void;
  /** Called when it has worked and the screen shows the new state. */
  onReloaded?: (input: Input, result: Result) => void;
  /** For a button with no form or dialog around it to show the failure. */
  notifyFailure?: boolean;
}

export interface ActionState {
  isPending: boolean;
  error: Error | null;
  /** Forgets the last outcome, unless the action is under way. */
  reset: () => void;
}

export interface RunnableAction<Input, Result> extends ActionState {
  mutate: (input: Input) => void;
  data: Result | undefined;
}

const FAILURE_NOTICE = 'failure';

export const hideFailureNotice = (): void => void notifications.hide(FAILURE_NOTICE);

/**
 * A change to the broker, which runs once however it is clicked. Whatever is on screen reloads after it,
 * even if it failed part of the way.
 */
export function useAction<Input = void, Result = unknown>(
  action: Action<Input, Result>,
): RunnableAction<Input, Result> {
  const queries = useQueryClient();
  // `isPending` follows a render later, which leaves room for a second call.
  const running = useRef(false);
  const mounted = useRef(false);
  useEffect(() => {
    mounted.current = true;
    return () => void (mounted.current = false);
  }, []);
  const { mutate, reset, isPending, error, data } = useMutation({
    mutationFn: (input: Input) => action.run(input),
    onSuccess(result, input) {
      const message = action.done?.(result, input);
      if (message) notifications.show({ color: 'teal', message });
      if (mounted.current) action.onDone?.(result, input);
    },
    onError({ message }) {
      if (mounted.current && !action.notifyFailure) return;
      notifications.show({ id: FAILURE_NOTICE, color: 'red', message, autoClose: false });
    },
    onSettled(result, failure, input) {
      running.current = false;
      void queries.invalidateQueries().then(() => failure ?? action.onReloaded?.(input, result as Result));
    },
  });
  return {
    isPending,
    error,
    data,
    mutate(input) {
      if (running.current) return;
      running.current = true;
      ignoreRepeatedInput();
      hideFailureNotice();
      mutate(input);
    },
    reset() {
      if (!running.current) reset();
    },
  };
}
