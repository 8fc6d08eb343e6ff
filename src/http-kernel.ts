export * from '@carillon/http-kernel';
