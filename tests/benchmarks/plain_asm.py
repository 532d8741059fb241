"""ASM as a researcher would plug it in, without the lab's chain search."""

from lab import Mechanism


class PlainASM(Mechanism):
    def on_report(self, agent):
        self.upgrade(agent)

    def on_departure(self, agent, item):
        while any(self.upgrade(other) for other in self.agents):
            pass

    def upgrade(self, agent):
        preference = self.preference(agent)
        for tied in preference.classes:
            if not preference.prefers(tied[0], self.item_of(agent)):
                return False
            paths = [[item] for item in tied if item in self.items]
            seen = set(tied)
            for path in paths:
                holder = self.holder_of(path[-1])
                if holder in (None, agent):
                    self.reassign(
                        dict(zip([agent, *map(self.holder_of, path)], path, strict=False))
                    )
                    return True
                for item in self.items:
                    if item not in seen and not self.preference(holder).prefers(path[-1], item):
                        seen.add(item)
                        paths.append([*path, item])
        return False
