/** What subtitles in a language look like, as far as that tells its code pages from the others. */
export interface Alphabet {
  languages: string[];
  /** Likeliest first. */
  encodings: string[];
  /** `latin` mixes its letters with ASCII's, and `cjk` has far more than are listed. */
  script: 'latin' | 'other' | 'cjk';
  /** Those outside ASCII, in lower case, the most frequent first. */
  letters: string;
  /** Some of the most frequent in speech. */
  words: string[];
}

type Row = [languages: string, letters: string, words?: string];

function family(script: Alphabet['script'], encodings: string, ...rows: Row[]): Alphabet[] {
  return rows.map(([languages, letters, words]) => ({
    languages: languages.split(' '),
    encodings: encodings.split(' '),
    script,
    letters,
    words: words?.split(' ') ?? [],
  }));
}

/** The orders and the words are a language model's estimates, not counts of a corpus. */
export const ALPHABETS: Alphabet[] = [
  ...family(
    'latin',
    'windows-1252 macintosh cp850',
    ['en id ms', 'éèáñóíüöçàïäêâëô', 'the you i to a it and that of is what in we this for not with'],
    ['fr', 'éàèêçôîùûâœïë', 'je de est pas le vous la tu que un il et à ne les ce en ça une pour des du'],
    ['de', 'üäöß', 'ich sie das ist du nicht die und es der wir was zu ein in mit den für'],
    ['es eu gl', 'íéóáñúü', 'que de no a la el es y en lo un por qué me una los se con para está'],
    ['pt', 'ãéáêçíóúõàâô', 'que não o de a é você e eu um para está uma se com do da em os'],
    ['it', 'èàùòéì', 'non di che è e la il un a per in una sono mi ho si lo ma ti più della'],
    ['ca', 'éàóèíòçúïü', 'que no de la el a és i un per en una què els amb'],
    ['nl af', 'éëïèóêöü', 'ik je het de dat is een niet en van wat we in ze op te zijn'],
    ['sv', 'äåöé', 'jag det är du att inte en och har vi på i för han vad med som'],
    ['da no nb nn', 'åøæé', 'jeg det er du ikke at en og har vi på i til han med for som å'],
    ['fi', 'äöå', 'on ei ja se en että hän mitä ole minä sinä oli tämä'],
    ['is fo', 'ðáíþéóæúöýø', 'ég að er það ekki í og þú við á hann um'],
    ['sq', 'ëç', 'të në e një nuk është që për me dhe unë'],
  ),
  ...family(
    'latin',
    'windows-1250 ISO-8859-2',
    ['pl', 'łęążóśćńź', 'nie to się w na i z co jest że do tak jak mnie ale mi'],
    ['cs', 'íáěéřžýčšůúňťďó', 'to se je a na že co ne v jsem si tak ale s do jsi není'],
    ['sk', 'áíčéýžšťúľôňďäóĺŕ', 'to sa je a na že čo nie v som si tak ale s do ako'],
    ['hu', 'éáöőóíüúű', 'a nem az hogy és egy van ez meg is de csak mi én'],
    ['hr bs sr', 'šćčžđ', 'je da ne se i u to sam što šta na ti za li mi su nije'],
    ['sl', 'čšž', 'je da ne se in v to sem kaj na si za pa bi ni'],
    ['ro', 'ăşţîâ', 'nu să de o e în şi ce a la că un pe este cu mai am'],
  ),
  ...family('latin', 'windows-1254', [
    'tr az',
    'ıüşçğöİâî',
    'bir bu ne ve için mi ben de çok sen da var değil evet yok mı ama',
  ]),
  ...family(
    'latin',
    'windows-1257',
    ['lt', 'šėžąųįūčę', 'ir aš kad tai tu ne į kaip ar taip yra su kas'],
    ['lv', 'āēīšūņļžķčģ', 'es ir un tu ka tas to ar man kā nav no uz vai'],
    ['et', 'äõüöšž', 'on ma ei sa see ja et ta me kui mis oma seda'],
  ),
  // Its tones are combining marks.
  ...family('latin', 'windows-1258', [
    'vi',
    '\u0301\u0323ôêđư\u0300\u0309àâơá\u0303óăíúùéè',
    'tôi không là có anh ta và em cho đi này',
  ]),
  ...family(
    'other',
    'windows-1251 KOI8-U cp866 ISO-8859-5',
    ['ru', 'оеатнисвлрмдкуяпыьбчзгжйшхюэщцфёъ', 'я не что в и ты это на с он мы да вы как нет а у так'],
    ['uk', 'оанитеівермдсукляпзьбчйгщжцшхюєїфґ', 'я не що в і ти це на з він ми так ви як ні а у'],
    ['be', 'аныеірткслядумвзпоўцэбчгьшйхжюёф', 'я не што у і ты гэта на з ён мы'],
    ['bg', 'аеотинсрвдмклпзъягбчущжшйхцфюь', 'да не се е на и ще ли си в за това от ти аз'],
    ['sr mk', 'аеоинтсрдмувјклпзгбшчћжцњљхђфќѓџѕ', 'да је не се и у то сам на ти за го ќе'],
  ),
  ...family('other', 'windows-1253 ISO-8859-7', [
    'el',
    'ατοενισρπμκυίάςέηλόδγήθωύχώφβξζψϊΐϋ',
    'να το δεν και είναι θα μου με τι ο η για σου την',
  ]),
  ...family('other', 'windows-1255', [
    'he yi',
    'יוהלאתמרבנשעכדםחקפזסןגטצךףץ',
    'לא את אני זה אתה מה הוא לי על של כן יש',
  ]),
  ...family(
    'other',
    'windows-1256 ISO-8859-6',
    ['ar', 'اليمنوترهبأكدعفقسةحذجشإخطصىضزثغءئظآؤًٌٍَُِّْ', 'لا من في أن هذا ما على أنا هل يا أنت'],
    ['fa ur', 'اينرهمدوتبکسشلكزخفگقعجآحچپصطضغظذثژئےہںھٹڑڈ', 'و به که از رو من تو را در اين با'],
  ),
  ...family('other', 'windows-874', ['th', 'าน่รอกเ้งมัยีวดลทตไิะคหบสปแจุพขชใ็ืูำโึผถ์ณซญษศธภๆฉฟ๊ฝฐฮ๋ฤฎฏ']),
  ...family('cjk', 'Shift_JIS EUC-JP', [
    'ja',
    'いのなたてしっだんかはにでとるすあまこうがもをれらそくりよおさねきわどーけちえつせみめろンやじスゃ私何ばルトイ人ラ言ッ行見ごずクほ今事リ',
  ]),
  ...family('cjk', 'EUC-KR', [
    'ko',
    '이다는어가요그아고지에하나을해은도니거야서있내리게한기를의만말시사자라로네데안들수면까일마했알여우무제겠않없세러보좀습난것주할저전신대잘뭐정왜',
  ]),
  ...family('cjk', 'GB18030', [
    'zh',
    '我的你是了不们这一他么在有个好来人那要会就什没到说吗为想能上去道她很看可知得过吧还对里以都事子生时样也和下真现做大啊怎出点起天把开让给但谢着只些如家后儿多意别所话小回然果发见心走定听觉太该当经用打再因呢女告最手前找行快而先像等被从明中',
  ]),
  ...family('cjk', 'Big5', [
    'zh yue',
    '我的你是了不們這一他麼在有個好來人那要會就什沒到說嗎為想能上去道她很看可知得過吧還對裡以都事子生時樣也和下真現做大啊怎出點起天把開讓給但謝著只些如家後兒多意別所話小回然果發見心走定聽覺太該當經用打再因呢女告最手前找行快而先像等被從明中',
  ]),
];
