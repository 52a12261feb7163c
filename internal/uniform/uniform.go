// Package uniform lets package table ask a pirhttp.Client for retrievals that all
// look alike, with no exported option that other callers would have to learn.
package uniform

import "context"

type key struct{}

// With marks a context, so that each name that is fetched under it costs one
// retrieval over the whole catalogue. That holds for repeated names too, and
// whatever the client's options say of size classes and bundles.
func With(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, true) }

// Asked reports whether a context is from [With].
func Asked(ctx context.Context) bool { return ctx.Value(key{}) != nil }
