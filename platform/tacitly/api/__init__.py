"""The library's public classes. Import them from `tacitly`."""
