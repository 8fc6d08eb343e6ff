// The build bundles this file, so that users get the parser as CommonJS.
export { getMultipartBoundary, parseMultipart } from '@remix-run/multipart-parser';
