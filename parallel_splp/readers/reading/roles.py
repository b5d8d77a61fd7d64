"""Which column is which: the user's word first, then the headers, or else a question."""

import shlex
from collections.abc import Iterable, Mapping, Sequence

from parallel_splp.model.place_columns import simplify
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.vocabulary import Fit, fit, is_known, roles
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some


def flag(role: str, header: str) -> str:
    return f"--column {shlex.quote(f'{role}={header}')}"


def question(cause: str, answers: Iterable[str]) -> InputError:
    """Each answer is on a line of its own, ready to paste."""
    return InputError(
        f"{cause}. Add one of these:" + "".join(f"\n  {answer}" for answer in answers)
    )


class Roles:
    def __init__(self, chosen: Mapping[str, str | Sequence[str]]) -> None:
        for role in chosen:
            if role not in roles():
                raise InputError(f"--column: {role!r} is no role; they are {', '.join(roles())}")
        self._chosen = {
            role: list(map(str, names if isinstance(names, list | tuple | set) else [names]))
            for role, names in chosen.items()
        }
        self._unused = {(role, name) for role, names in self._chosen.items() for name in names}
        self._seen: dict[str, Sequence[str]] = {}

    def is_taken(self, header: str) -> bool:
        return any(
            simplify(header) == simplify(name) for names in self._chosen.values() for name in names
        )

    def is_unused(self, header: str) -> bool:
        return simplify(header) in map(simplify, self._chosen.get("unused", ()))

    def knows(self, header: str) -> bool:
        return is_known(header) or self.is_taken(header)

    def named(self, role: str, header: Sequence[str], table: str) -> int | None:
        """The column that the user has given this role, if this table has it."""
        self._seen[table] = header
        matches = []
        for name in self._chosen.get(role, ()):
            exact = [k for k, cell in enumerate(header) if cell == name]
            if found := exact or [
                k for k, cell in enumerate(header) if simplify(cell) == simplify(name)
            ]:
                self._unused.discard((role, name))
                matches.append(self.only(found, role, header, table))
        if len(set(matches)) > 1 and role != "unused":
            both = " and ".join(flag(role, header[k or 0]) for k in dict.fromkeys(matches))
            raise InputError(
                f"{table}: the {role.replace('_', ' ')} is named twice, by {both}; give one"
            )
        return matches[0] if matches else None

    def likeliest(
        self, role: str, header: Sequence[str], table: str, among: Iterable[int]
    ) -> list[int]:
        """The column that the user names, or those of `among` whose headers fit equally well."""
        if (named := self.named(role, header, table)) is not None:
            return [named]
        fits = {k: fit(header[k], role) for k in among if not self.is_taken(header[k])}
        return [k for k, value in fits.items() if value == max(fits.values()) > 0]

    def together(
        self, candidates: Mapping[str, Iterable[int]], header: Sequence[str], table: str
    ) -> dict[str, list[int]]:
        """For each role that is found, its column, or those that fit it equally well.

        The user's word comes first, and then the best fits. No column gets two roles by its header.
        """
        found = {
            role: [named]
            for role in candidates
            if (named := self.named(role, header, table)) is not None
        }
        free = {k for k, name in enumerate(header) if not self.is_taken(name)}
        fits = {
            role: {k: fit(header[k], role) for k in among if k in free}
            for role, among in candidates.items()
        }
        for level in (Fit.OWN, Fit.SURE, Fit.CONTAINS, Fit.LIKELY):
            claims = {
                role: columns
                for role in candidates
                if role not in found
                if (columns := [k for k, own in fits[role].items() if own == level and k in free])
            }
            for k in sorted(free):
                if len(rivals := [role for role, columns in claims.items() if columns == [k]]) > 1:
                    cause = f"{table}: column {k + 1} ({header[k]!r}) fits more than one role"
                    raise question(cause, (flag(role, header[k]) for role in (*rivals, "unused")))
            found |= claims
            free -= {k for columns in claims.values() for k in columns}
        return {role: found[role] for role in candidates if role in found}

    def are_numbers_for(self, first_row: Sequence[str]) -> bool:
        """Whether the user names columns by their place, since this row is no header."""
        places = {str(k) for k in range(1, len(first_row) + 1)}
        named = places & {name for names in self._chosen.values() for name in names}
        is_header = named <= set(first_row) and any(map(is_known, first_row))
        return bool(named) and any(map(is_number, first_row)) and not is_header

    def only(self, found: list[int], role: str, header: Sequence[str], table: str) -> int | None:
        if len(found) < 2:
            return found[0] if found else None
        first, second = found[:2]
        cause = (
            f"{table}: columns {first + 1} ({header[first]!r}) and {second + 1} "
            f"({header[second]!r}) "
            f"could both be the {role.replace('_', ' ')}"
        )
        if header[first] == header[second]:
            raise InputError(f"{cause}; rename one")
        raise question(cause, (flag(role, header[k]) for k in found))

    def check_all_used(self) -> None:
        for table, header in list(self._seen.items()):
            self.named("unused", header, table)
        for role, name in sorted(self._unused):
            columns = "; ".join(f"{k} has {some(list(v), 15)}" for k, v in self._seen.items())
            raise InputError(f"--column {role}={name}: no table has it in that role: {columns}")
