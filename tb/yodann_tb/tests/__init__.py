"""The regression. The runner finds every `@pyuvm.test()` in every file of this folder."""
