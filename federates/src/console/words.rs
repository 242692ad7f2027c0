//! Splits a command line into words.

/// Splits at white space outside quotes and brackets, up to a `#` that starts a word. Quotes stay in the words, so
/// that a value's reader can tell `"5"` from `5`.
pub fn split(line: &str) -> Result<Vec<&str>, String> {
    let mut words = Vec::new();
    // Where the present word began, the quote that is open, how many brackets are, whether a backslash went before, and
    // the last character.
    let (mut start, mut quote, mut depth, mut escaped, mut previous) = (None, None, 0usize, false, ' ');
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (Some(_), _) if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some(open), _) if open == character => quote = None,
            (Some(_), _) => {}
            (None, '#') if start.is_none() => break,
            (None, _) if character.is_whitespace() && depth == 0 => {
                words.extend(start.take().map(|start| &line[start..at]));
            }
            (None, _) => {
                start.get_or_insert(at);
                match character {
                    // An apostrophe inside a word, as in O'Hare, is no quote.
                    '\'' if previous.is_alphanumeric() => {}
                    '"' | '\'' => quote = Some(character),
                    '{' | '[' => depth += 1,
                    '}' | ']' => depth = depth.saturating_sub(1),
                    _ => {}
                }
            }
        }
        previous = character;
    }
    match (quote, depth) {
        (Some(open), _) => Err(format!("a quote is still open at the end of the line; close it with {open}")),
        (None, 1..) => {
            Err("a bracket is still open at the end of the line; close it, or put the text in quotes".into())
        }
        (None, 0) => {
            words.extend(start.map(|start| &line[start..]));
            Ok(words)
        }
    }
}

/// The text of a word: double quotes follow JSON's rules, and single quotes hold their text as it is.
pub fn unquote(word: &str) -> String {
    match word.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) {
        Some(text) => text.to_owned(),
        None => serde_json::from_str(word).unwrap_or_else(|_| word.to_owned()),
    }
}

/// The word that [`unquote`] reads as `text`, with no control character in it.
pub fn quote(text: &str) -> String {
    let plain = |character: char| character.is_alphanumeric() || "._-:/".contains(character);
    if !text.is_empty() && text.chars().all(plain) { text.to_owned() } else { serde_json::json!(text).to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_brackets_keep_a_word_together() {
        let line = r#" send Chat  text="a \" b" at={"x": 1, "y": [2, "}"]} port=O'Hare n='a # b' # a remark"#;
        let words = ["send", "Chat", r#"text="a \" b""#, r#"at={"x": 1, "y": [2, "}"]}"#, "port=O'Hare", "n='a # b'"];
        assert_eq!(split(line).unwrap(), words);
        assert_eq!(split("   # only a remark").unwrap(), [""; 0]);
    }

    #[test]
    fn what_is_left_open_is_refused() {
        assert!(split("send Chat text=\"a b").unwrap_err().contains("quote"));
        assert!(split("send Chat at={x: 1").unwrap_err().contains("bracket"));
    }

    #[test]
    fn a_quoted_text_reads_back() {
        for text in ["plain", "", "two words", "a\"b", "line\nbreak", "'"] {
            assert_eq!(split(&quote(text)).unwrap().len(), 1);
            assert_eq!(unquote(&quote(text)), text);
        }
    }
}
