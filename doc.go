// Package sempir implements semantic private information retrieval. N servers
// each hold the same K messages, which may differ in length. A client fetches
// one, no single server learns anything about which, and the download is the
// least that information theory allows: with lengths L1 ≥ … ≥ LK,
//
//	L1 + L2/N + … + LK/N^(K−1)
//
// Most programs need two functions: [NewStriped] on the client and
// [NewDatabase] on the servers. To serve a folder of named files over a network,
// start with [github.com/semantic-pir/sempir/pirhttp] instead.
//
// # Which scheme
//
// Pick [Striped], unless one of these holds:
//
//   - Servers may compare their queries: [Threshold] is private against any T.
//   - The longest message is too high a price for the short ones: [Classed]
//     shows the servers a size class, and costs only the longest in it.
//   - You want a set of messages: [Bundle] fetches it with one query, and shows
//     the servers only a rounded total of their lengths.
//   - You look keys up among many short records: use
//     [github.com/semantic-pir/sempir/table].
//   - You are studying the paper: [Scheme1] and [Scheme2] are its own. The first
//     stops at about twenty messages. The second has answers whose sizes, and so
//     the time that they take, show when a long message is wanted.
//
// # Long messages and busy servers
//
// [Database.WriteAnswer] and [Secret.DecodeTo] hold neither an answer nor a
// message in memory. [Database.AnswerBatch] and [AnswerParts] read the messages
// once for many queries. [Secret.Export] lets another process decode.
//
// # The theorem
//
// The paper is Vithana, Banawan and Ulukus, "Semantic Private Information
// Retrieval", arXiv:2003.13667. [Capacity] and [MinDownload] compute its result
// in exact rationals, and [Audit] checks any small linear scheme against its
// proof. [MinDownloadColluding] and [AuditColluding] do the same for servers
// that collude. A symbol is a byte, and addition is XOR. Lengths come in the
// caller's order, and results go back in it.
//
// # What is not hidden
//
// Two servers that compare their queries learn the wanted message, or T+1 under
// Threshold. When and how often a client retrieves is visible. The database is
// not hidden from the client. With perfect privacy, every retrieval costs at least
// the longest message, on average, which no scheme can avoid. Nobody outside has
// audited this code.
//
// # Limits
//
// Schemes take 2 to 255 servers, Threshold up to 16, and the formulas also take
// 1. There are 1 to 2^24 messages, and under a scheme each has up to 2^60 bytes.
// Randomness comes from crypto/rand and cannot be seeded.
//
// # Compatibility
//
// Programs written against this package keep working in later releases, and
// later releases keep answering queries of format versions 1, 2 and 3.
package sempir
