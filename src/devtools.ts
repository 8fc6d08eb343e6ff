export * from '@carillon/devtools';
