"""Turn a disc's two-letter language codes (ISO 639-1) into the three-letter ones (ISO 639-2) that containers take."""

_CODES = dict(
    pair.split(":")
    for pair in """
    af:afr am:amh ar:ara az:aze be:bel bg:bul bn:ben bo:tib br:bre bs:bos ca:cat cs:cze cy:wel da:dan de:ger el:gre
    en:eng eo:epo es:spa et:est eu:baq fa:per fi:fin fo:fao fr:fre fy:fry ga:gle gd:gla gl:glg gu:guj he:heb hi:hin
    hr:hrv hu:hun hy:arm id:ind in:ind is:ice it:ita iw:heb ja:jpn ji:yid ka:geo kk:kaz kl:kal km:khm kn:kan ko:kor
    ku:kur la:lat lb:ltz lo:lao lt:lit lv:lav mi:mao mk:mac ml:mal mn:mon mr:mar ms:may mt:mlt my:bur nb:nob ne:nep
    nl:dut nn:nno no:nor pa:pan pl:pol ps:pus pt:por rm:roh ro:rum ru:rus se:sme si:sin sk:slo sl:slv so:som sq:alb
    sr:srp sv:swe sw:swa ta:tam te:tel th:tha tl:tgl tr:tur uk:ukr ur:urd uz:uzb vi:vie xh:xho yi:yid yo:yor zh:chi
    zu:zul
    """.split()  # noqa: SIM905
)


def three_letters(code: bytes) -> str | None:
    """Return the three-letter code; the disc's own if it is of a rare language; or None if the disc names none."""
    text = code.decode("latin-1").lower()
    return _CODES.get(text, text) if code.isalpha() and text != "xx" else None
