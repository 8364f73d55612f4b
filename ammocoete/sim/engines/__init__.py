"""The two engines that keep count of the larvae. They hold no rate: those are in `biology`."""
