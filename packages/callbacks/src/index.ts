export { type CallbackOptions, Callbacks, cannotWait } from './callbacks';
export { ErrorReporter } from './error-reporter';
export { Watched } from './watched';
