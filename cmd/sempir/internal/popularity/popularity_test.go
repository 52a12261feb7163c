package popularity

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

var names = []string{"a.txt", "dir/caf\u00e9 1.pdf", "x,y"}

// read takes B and @ as short for the second and third names.
func read(table string) ([]float64, *Report, error) {
	return Read(strings.NewReader(strings.NewReplacer("B", names[1], "@", names[2]).Replace(table)), names)
}

var sameCounts = map[string]string{
	"clean":              "name,count\na.txt,1200\nB,35\n\"@\",0\n",
	"no header":          "a.txt,1200\nB,35",
	"semicolons":         "NAME;HITS\r\na.txt;1200\r\nB;35\r\n@;0",
	"tabs":               "File\tViews\ra.txt\t1200\rB\t35\r",
	"mark and hint":      "\ufeffsep=;\na.txt;1200\nB;35\n",
	"title":              "Downloads, May 2026,\n,,\n\nname,2026\n\na.txt,1200\n,\nB,35\n",
	"foreign header":     "Datei;Anzahl\na.txt;1200\nB;35",
	"extra columns":      "size,name,note,downloads,share\n9,a.txt,\"two\nlines\",1200,97%\n8,B,,35,3%\n",
	"row numbers":        ",Datei,Anzahl\n0,a.txt,1200\n1,B,35\n",
	"values first":       "1200,a.txt\n35,B\n",
	"spaces":             " name , count \n \"a.txt\" , 1200\u00a0\n\tB\t, \"35\" \n",
	"thousands, comma":   "name,count\na.txt,\"1,200\"\nB,35\n",
	"thousands, point":   "name;count\na.txt;1.200\nB;35\n",
	"thousands, decimal": "a.txt;1.200\nB;35,0\n",
	"thousands, space":   "a.txt;1\u202f200\nB;35\n",
	"thousands, Swiss":   "a.txt;1'200.00\nB;35\n",
	"scientific":         "a.txt,1.2E+03\nB,+35\n",
	"paths":              ".\\a.txt,1200\ndir\\cafe\u0301 1.pdf,35\n",
	"uniq -c":            "   1200 /a.txt\n     35 /dir/caf%C3%A9%201.pdf\n",
	"name and count":     "a.txt 1200\nB 35\n",
}

func TestEveryFormGivesTheSameCounts(t *testing.T) {
	for form, table := range sameCounts {
		weights, report, err := read(table)
		require.NoError(t, err, form)
		require.Equal(t, []float64{1200, 35, 0}, weights, form)
		require.Empty(t, report.Unknown, form)
	}
}

func TestEveryFormGivesTheSameProbabilities(t *testing.T) {
	for _, table := range []string{
		"a.txt,0.877\nB,.123", "a.txt;0,877\nB;0,123", "a.txt,87.7%\nB,12.3 %", "name,p\na.txt,\"87,7%\"\nB,\"0,123\"", "a.txt;87,700%\nB;12,300%",
	} {
		weights, _, err := read(table)
		require.NoError(t, err, table)
		require.Equal(t, []float64{0.877, 0.123, 0}, weights, table)
	}
}

func TestEncodings(t *testing.T) {
	for _, e := range []encoding.Encoding{
		charmap.Windows1252, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		table, err := e.NewEncoder().String("a.txt\t3\r\n" + names[1] + "\t5\r\n")
		require.NoError(t, err)
		weights, _, err := Read(strings.NewReader(table), names)
		require.NoError(t, err)
		require.Equal(t, []float64{3, 5, 0}, weights)
	}
}

func TestNothingIsPassedOverSilently(t *testing.T) {
	weights, report, err := read("Our figures\nname,count\nold,9\na.txt,\"1,000\"\n\n./a.txt,2\nTotal,1011\n")
	require.NoError(t, err)
	require.Equal(t, []float64{1002, 0, 0}, weights)
	require.Equal(t, &Report{
		Notes:    []string{"line 2 is the header", "the title up to line 1 is skipped", `"1,000" on line 4 is read as 1000`},
		Unknown:  []Row{{3, "old"}, {7, "Total"}},
		Repeated: []Row{{6, "a.txt"}},
		Missing:  names[1:],
	}, report)
}

func TestFilesWithNumbersOrHeaderWordsForNames(t *testing.T) {
	weights, _, err := Read(strings.NewReader("count,name\n2,1\n1,2\n7,name\n"), []string{"1", "2", "name"})
	require.NoError(t, err)
	require.Equal(t, []float64{2, 1, 7}, weights)
	_, _, err = Read(strings.NewReader("2,1\n1,2\n"), []string{"1", "2"})
	require.ErrorContains(t, err, "line 1: more than one column holds names")
}

var refused = map[string]string{
	"":                                  "it is empty",
	"PK\x03\x04":                        "export the sheet as CSV",
	"a.txt,1\nB,2\x00 and other things": "line 2: it holds a NUL",
	"files/a.txt,1":                     "no row has both a file's name and a value",
	"a.txt\nB":                          "no row has both a file's name and a value",
	"a.txt,1\n\"B,2\n":                  "line 2: a quote is opened",
	"a.txt,0\nB,0":                      "popularity is zero",
	"a.txt,n/a\nB,2":                    `line 1: the value of "a.txt" is not a number`,
	"a.txt,1\nB,NaN":                    "line 2: the value of",
	"a.txt,1\nB,":                       "is empty",
	"a.txt,1\nB,-2":                     "is negative",
	"a.txt,1e999":                       "too large",
	"a.txt,1e308\na.txt,1e308":          "line 2: the values",
	"a.txt;1,234\nB;56":                 `line 1: "1,234" may be 1234 or 1.234`,
	"a.txt;1.5\nB;2,5":                  `line 2: "2,5" and line 1's "1.5"`,
	"a.txt,40%\nB,60":                   `line 2: "60" has no percent sign`,
	"name,count\na.txt,1,200\nB,35":     "line 2: 1,200 may be one number or two cells",
	"a.txt,0,1\nB,0,2":                  "line 1: 0,1 may be one number",
	"a.txt;7;80\nB;9;20":                "line 1: columns 2 and 3",
	"name,hits,views\na.txt,1,2":        "line 1: columns 2 and 3",
	"name,size\na.txt,1":                "no column holds the popularity",
	"a.txt" + strings.Repeat(",", 2000): "more than 1024 columns",
}

func TestWhatIsAmbiguousOrWrongIsNamed(t *testing.T) {
	for table, cause := range refused {
		_, _, err := read(table)
		require.ErrorContains(t, err, cause, table)
	}
}

func FuzzPopularity(f *testing.F) {
	for _, table := range sameCounts {
		f.Add(table)
	}
	for table := range refused {
		f.Add(table)
	}
	f.Fuzz(func(t *testing.T, table string) {
		if weights, _, err := read(table); err == nil {
			require.GreaterOrEqual(t, slices.Min(weights), 0.0)
			require.Positive(t, slices.Max(weights))
			require.False(t, math.IsInf(slices.Max(weights), 0))
		}
	})
}
