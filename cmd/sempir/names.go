package main

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/folder"
)

// tidyName spells a typed name as a manifest would.
func tidyName(typed string) string {
	return folder.Normalize(strings.TrimPrefix(strings.ReplaceAll(typed, `\`, "/"), "./"))
}

// findName returns the index of a typed name, or an error with a hint.
func findName(m *catalog.Manifest, typed string, hint func([]catalog.File, string) string) (int, error) {
	i, err := m.Lookup(tidyName(typed))
	if err != nil {
		return 0, withHint(fmt.Errorf("there is no file %q", typed), hint(m.Files(), tidyName(typed)))
	}
	return i, nil
}

func hintForName(files []catalog.File, name string) string {
	prefix := strings.TrimRight(name, "/*") + "/"
	if slices.ContainsFunc(files, func(f catalog.File) bool { return strings.HasPrefix(f.Name, prefix) }) {
		return "it is a folder, so name each of its files; 'sempir list' shows them"
	}
	if near := nearestNames(files, name); len(near) > 0 {
		return didYouMean(near)
	}
	if _, within, _ := strings.Cut(name, "/"); slices.ContainsFunc(files, func(f catalog.File) bool { return f.Name == within }) {
		return fmt.Sprintf("names start inside the served folder; did you mean %q?", within)
	}
	return "no name is close to it; 'sempir list' shows them all"
}

// hintForDemo does not point to 'sempir list', which needs servers.
func hintForDemo(files []catalog.File, name string) string {
	if near := nearestNames(files, name); len(near) > 0 {
		return didYouMean(near)
	}
	return "give a file's path within DIR, or no NAME at all"
}

// nearestNames returns up to three, quoted. It forgives letter case, a few
// mistyped letters and a missing folder.
func nearestNames(files []catalog.File, typed string) (nearest []string) {
	type candidate struct {
		name     string
		distance int
	}
	typed = strings.ToLower(typed)
	tolerance := min(2+len(typed)/8, 6)
	distanceTo := func(name string) int {
		if difference := len(name) - len(typed); max(difference, -difference) > 4*tolerance {
			return tolerance + 1 // without the quadratic work
		}
		return levenshtein.ComputeDistance(typed, name)
	}
	var candidates []candidate
	for _, f := range files {
		name := strings.ToLower(f.Name)
		if distance := min(distanceTo(name), distanceTo(path.Base(name))); distance <= tolerance {
			candidates = append(candidates, candidate{f.Name, distance})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.distance, b.distance) })
	for _, c := range candidates[:min(len(candidates), 3)] {
		nearest = append(nearest, fmt.Sprintf("%q", c.name))
	}
	return nearest
}
