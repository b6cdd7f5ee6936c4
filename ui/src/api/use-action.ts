import { notifications } from '@mantine/notifications';
import { useMutation, type UseMutationResult, useQueryClient } from '@tanstack/react-query';

export interface Action<Input, Result> {
  run: (input: Input) => Promise<Result>;
  /** What to tell the user when it has worked. */
  done?: (result: Result, input: Input) => string;
  onDone?: (result: Result, input: Input) => void;
  /** For a button with no form or dialog around it to show the failure. */
  notifyFailure?: boolean;
}

/** A change to the broker. Whatever is on screen reloads after it, even if it failed part of the way. */
export function useAction<Input = void, Result = unknown>(
  action: Action<Input, Result>,
): UseMutationResult<Result, Error, Input> {
  const queries = useQueryClient();
  return useMutation({
    mutationFn: (input) => action.run(input),
    onSuccess(result, input) {
      if (action.done) notifications.show({ color: 'teal', message: action.done(result, input) });
      action.onDone?.(result, input);
    },
    onError(error) {
      if (action.notifyFailure)
        notifications.show({ color: 'red', message: error.message, autoClose: false });
    },
    onSettled: () => void queries.invalidateQueries(),
  });
}
